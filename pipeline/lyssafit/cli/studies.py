"""Commands that take a study."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from dataclasses import asdict, replace
from itertools import chain

from lyssafit.cli.arguments import pairs
from lyssafit.cli.console import ProgressLine, tell
from lyssafit.cli.first_fit import map_keys, with_study
from lyssafit.project.marks import check_tracked, stand_in
from lyssafit.report.wording.fit import likelihood_warnings
from lyssafit.results.base import Result
from lyssafit.stages.catalogue import STAGES, stages_for
from lyssafit.stages.reuse import staleness
from lyssafit.stages.runner import run_stages, stale_needs
from lyssafit.stages.workspace import Workspace
from lyssafit.study.reader import read_study
from lyssafit.support.document import Node
from lyssafit.support.errors import SourceLocation, quoted
from lyssafit.support.tables import as_csv


def run(arguments: Namespace) -> bool:
    with with_study(arguments) if arguments.command == "run" else nullcontext(arguments) as whole:
        return _run(whole, first_fit=arguments.study is None)


def _run(arguments: Namespace, first_fit: bool) -> bool:
    study = read_study(arguments.study)
    stages = stages_for(study.document, arguments.data is not None) if arguments.command == "run" else []
    progress = ProgressLine({name: STAGES[name].seconds[study.process is not None] for name in stages})
    study = replace(study, spoken=arguments.language)
    work = Workspace(
        replace(study, options=replace(study.options, flags=first_fit), map=replace(study.map, **map_keys(arguments))),
        arguments.data,
        arguments.out,
        arguments.threads,
        replicates=arguments.replicates,
        map=arguments.map,
    )
    tell(study.model.warnings, "warning: ")
    tell(study.model.notes if arguments.command == "run" else (), "note: ")
    if arguments.command == "run":
        tell(staleness(work), "note: ")
    # What may be wrong with the data is told at once, since a fit of such data can take long.
    reads_data = arguments.command in ("run", "fit", "sample") and study.unknowns and not work.is_synthetic
    tell(told := work.observations.warnings if reads_data else [], "warning: ")
    if arguments.tracked:
        check_tracked(work, arguments.tracked)
    command, converged, reuse = arguments.command, True, arguments.command == "run"
    batches: Iterable[Sequence[str]] = [work.stages if command == "run" else [command]]
    if arguments.dvc and command not in work.stages:
        stand_in(work, command)
        return True
    if arguments.dvc:  # An edit may have given the study a stage that the running DVC does not know of.
        batches = ([stage] for stage in chain(stale_needs(work, command), [command]))
    with progress.listening(arguments.quiet):
        runs = (run_stages(work, batch, arguments.scheduler, reuse) for batch in batches)
        for stage, result in chain.from_iterable(runs):
            progress.clear()
            _show(stage, replace(result, warnings=[warning for warning in result.warnings if warning not in told]))
            progress.next_stage()
            converged &= result.converged
    return converged or (arguments.dvc and command != "report")  # DVC goes on as far as the marked report.


def _show(stage: str, result: Result) -> None:
    tell(result.lines, f"{stage}: ")
    tell([*result.warnings, *result.cautions, *result.moved], f"{stage}: warning: ")
    tell(result.answer, stream=sys.stdout)


def loglik(arguments: Namespace) -> None:
    from lyssafit.cli.models import print_json
    from lyssafit.stages.loglik import log_likelihood

    values = {
        name: Node(text, quoted(name), SourceLocation("--set")) for name, text in pairs(arguments.set, "--set").items()
    }
    work = Workspace(read_study(arguments.study, values), arguments.data, arguments.out, arguments.threads)
    found = log_likelihood(work, arguments.particles)
    tell(work.notes)
    tell([*work.observations.warnings, *likelihood_warnings(found)], "warning: ")
    if arguments.json:
        print_json(asdict(found))
    elif found.filters:
        source = f"{found.filters} filters of {found.particles:,} particles"
        print(f"{found.log_likelihood:.3f} (standard error {found.se:.2g}, from {source})")
    else:
        print(f"{found.log_likelihood:.6f}")


def papers(arguments: Namespace) -> None:
    from lyssafit.stages import papers

    with ProgressLine().listening():
        result = papers.run(arguments.file, arguments.out)
    _show("papers", result)


def compare(arguments: Namespace) -> None:
    from lyssafit.stages.compare import compare

    table, cautions = compare(arguments.folders)
    sys.stdout.write(as_csv(table.round(2)))
    tell(cautions, "note: ")
