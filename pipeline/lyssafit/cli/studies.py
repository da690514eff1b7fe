"""Commands that take a study."""

from __future__ import annotations

import sys
from argparse import Namespace
from dataclasses import asdict, replace

from lyssafit.cli.arguments import pairs
from lyssafit.cli.console import ProgressLine, tell
from lyssafit.cli.first_fit import with_study
from lyssafit.document import Node
from lyssafit.errors import Place, quoted
from lyssafit.report.tables import as_csv
from lyssafit.stages.runner import check_tracked, run_stages, stages_of
from lyssafit.stages.workspace import Workspace
from lyssafit.study.reader import read_study
from lyssafit.tasks import quiet


def run(arguments: Namespace) -> bool:
    first_fit = arguments.study is None
    if arguments.command == "run":
        arguments = with_study(arguments)
    study = read_study(arguments.study)
    progress = ProgressLine()
    work = Workspace(
        replace(study, options=replace(study.options, flags=first_fit)),
        arguments.data,
        arguments.out,
        arguments.threads,
        quiet if arguments.quiet else progress,
        replicates=arguments.replicates,
    )
    if arguments.tracked:
        check_tracked(work, arguments.tracked)
    converged = True
    try:
        for stage, outcome in run_stages(
            work, stages_of(work) if arguments.command == "run" else [arguments.command], arguments.scheduler
        ):
            progress.clear()
            tell(outcome.lines, f"{stage}: ")
            tell(outcome.warnings, f"{stage}: warning: ")
            converged &= outcome.converged
            tell(outcome.answer, stream=sys.stdout)
    finally:
        progress.clear()
    return converged


def data(arguments: Namespace) -> None:
    work = Workspace(read_study(arguments.study), arguments.data, arguments.out)
    table = work.tidy()
    tell(work.notes)
    tell(work.observations.warnings, "warning: ")
    sys.stdout.write(as_csv(table))


def loglik(arguments: Namespace) -> None:
    from lyssafit.cli.models import print_json
    from lyssafit.stages.loglik import log_likelihood

    values = {name: Node(text, quoted(name), Place("--set")) for name, text in pairs(arguments.set, "--set").items()}
    work = Workspace(read_study(arguments.study, values), arguments.data, arguments.out, arguments.threads)
    found = log_likelihood(work, arguments.particles)
    tell(work.notes)
    tell([*work.observations.warnings, *found.warnings], "warning: ")
    if arguments.json:
        print_json(asdict(found))
    elif found.filters:
        source = f"{found.filters} filters of {found.particles:,} particles"
        print(f"{found.log_likelihood:.3f} (standard error {found.se:.2g}, from {source})")
    else:
        print(f"{found.log_likelihood:.6f}")


def papers(arguments: Namespace) -> None:
    from lyssafit.stages import papers

    progress = ProgressLine()
    try:
        outcome = papers.run(arguments.file, arguments.out, progress)
    finally:
        progress.clear()
    tell(outcome.lines, "papers: ")
    tell(outcome.warnings, "papers: warning: ")


def compare(arguments: Namespace) -> None:
    from lyssafit.stages.compare import compare

    table, cautions = compare(arguments.folders)
    sys.stdout.write(as_csv(table.round(2)))
    tell(cautions, "note: ")
