"""Running one stage of a study, or all of them in order: compute, put into words, and store."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, nullcontext
from dataclasses import replace
from functools import cache, partial
from importlib import import_module

from threadpoolctl import threadpool_limits

from lyssafit.dynamics.reproduction import reproduction
from lyssafit.inference.likelihood.estimates import FilterFailure
from lyssafit.results.base import Result
from lyssafit.results.ownership import vouched_by
from lyssafit.results.store import read_result, record_path, write_file
from lyssafit.stages.catalogue import STAGES
from lyssafit.stages.reuse import is_current, seal
from lyssafit.stages.workspace import Workspace
from lyssafit.study.reader import without_priors
from lyssafit.support.errors import InputError, SourceLocation, quoted
from lyssafit.support.files import same_file, sole_writer, together
from lyssafit.support.forks import can_fork, in_copy
from lyssafit.support.progress import muted, progress
from lyssafit.support.releases import current_version
from lyssafit.support.tasks import on_dask
from lyssafit.support.threads import thread_count

_BUSY = ("check", "plan", "allocate")  # The later stages that need neither run beside these.


def run_stages(
    work: Workspace, stages: Sequence[str], scheduler: str | None = None, reuse: bool = False
) -> Iterator[tuple[str, Result]]:
    """`scheduler` is the address of a Dask scheduler. With `reuse`, a stage whose files are current is not run."""
    if work.data is not None and not work.study.series:
        work.study.document.fail("the study observes nothing, so it cannot use --data. Add `observe` and `estimate`.")
    with on_dask(scheduler) if scheduler else nullcontext() as cluster:
        work = replace(work, cluster=cluster, meanwhile=partial(_import_ahead, stages))
        _check_before_writing(work, stages)
        with sole_writer(work.folder), ExitStack() as stack:
            ready: Callable[[], dict[str, Result] | None] = dict
            aside = _aside(work, stages)
            for stage in stages:
                progress(f"starting {stage}")
                if stage in aside and (found := (ready() or {}).get(stage)):
                    yield stage, found
                    continue
                if reuse and (kept := _kept(work, stage)):
                    yield stage, kept
                    continue
                if stage in ("fit", "sample") and not cluster:
                    import_module("lyssafit.stages.compiling").compile_ahead(work)
                if stage == _BUSY[0] and aside and thread_count(work.threads) > 1 and can_fork():
                    due = [name for name in aside if not (reuse and is_current(work, name))]
                    ready = cache(stack.enter_context(in_copy(partial(_run_aside, work, due))))
                yield stage, run_stage(work, stage)


def _kept(work: Workspace, stage: str) -> Result | None:
    found = read_result(work.folder, Result, stage) if is_current(work, stage) else None
    return found and replace(found, lines=("nothing that it reads has changed, so its results are kept",))


def _import_ahead(stages: Sequence[str]) -> None:
    """The slow imports that later stages would make while every other core stood idle."""
    import_module("lmfit")
    if "sample" in stages:
        import_module("lyssafit.inference.sample.emcee_run")
        import_module("lyssafit.inference.sample.diagnostics").arviz()
    if "report" in stages:
        import_module("lyssafit.stages.report")


def _aside(work: Workspace, stages: Sequence[str]) -> list[str]:
    later = stages[stages.index(_BUSY[0]) :] if _BUSY[0] in stages else ()
    return [name for name in later if {name, *work.declared(name).needs}.isdisjoint(_BUSY)]


def _run_aside(work: Workspace, stages: Sequence[str]) -> dict[str, Result]:
    with muted():
        return {stage: run_stage(work, stage) for stage in stages}


def run_stage(work: Workspace, stage: str) -> Result:
    record = record_path(work.folder, STAGES[stage].record or stage)
    # Linear algebra sums in an order that depends on its thread count, so it gets one thread.
    with threadpool_limits(1), together(record, vouched_by(record, work.folder)) as batch, warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # What is not finite is counted, and told in words.
        warnings.filterwarnings("ignore", module="arviz")  # So are its doubts. A thread's own filter may be undone.
        try:
            result: Result = import_module(f"lyssafit.stages.{stage}").run(work)
        except FilterFailure as failure:
            raise work.explain(failure) from None
        if STAGES[stage].worded:
            result = import_module(f"lyssafit.report.wording.{stage}").tell(result)
        for name, content in result.files().items():
            write_file(work.folder / name, content)
        batch.spare(work.input_files)
        stamped = replace(
            result,
            fingerprint=work.fingerprint(stage),
            # `lyssafit compare` has no study, and must see which results belong together.
            problem=work.problem_fingerprint if stage in ("fit", "sample", "check") else "",
            version=current_version(),
            seal=seal(work, stage) if stage in work.stages else None,
            written=batch.digests(work.folder),
        )
        write_file(record, stamped)
    return replace(result, moved=tuple(batch.notes))


def stale_needs(work: Workspace, stage: str) -> Iterator[str]:
    """The stages before this one whose results it lacks. Each is to be run before the next is asked for."""
    for need in (name for name in work.stages if name in work.declared(stage).needs):
        yield from stale_needs(work, need)
        found = read_result(work.folder, Result, need)
        if found is None or found.fingerprint not in work.fingerprints(need):
            yield need


def _check_before_writing(work: Workspace, stages: Sequence[str]) -> None:
    """Bad input must stop a run before its first stage replaces anything."""
    model, inputs = work.study.model, work.input_files
    outputs = [work.folder / name for stage in stages for name in (f"{stage}.json", *STAGES[stage].writes)]
    for path in (*outputs, *([work.synthetic_path] if "synthesize" in stages else [])):
        if same_file(path, inputs):
            raise InputError(
                "is an input of the study, which a result would replace. Rename it, or give another --out.",
                SourceLocation(str(path)),
            )
    for name in without_priors(work.study.document) if {"sample", "check", "plan", "calibrate"} & {*stages} else ():
        work.study.document["estimate"][name].fail(
            f"a posterior needs priors, and {quoted(name)} has none. Give one, such as uniform(0, 10), or run `fit`."
        )
    if "scenarios" in stages and "scenarios" not in work.stages:
        work.study.document.fail("this stage takes `planning.scenarios` and no data. With data, run `lyssafit plan`.")
    if model.infected and "sensitivity" in stages:
        reproduction(model).require(model.values)
    if "plan" in stages and "synthesize" not in stages:
        for part in work.parts.values():
            import_module("lyssafit.stages.plan").schedule(part)
    if "allocate" in stages and "synthesize" not in stages and work.study.places:
        import_module("lyssafit.stages.planner").served(work)
    if "allocate" in stages and "allocate" not in work.stages:
        work.study.document.fail("the study has no campaigns to plan among `places`. Add `planning.budget`.")
    if (work.map or "rank" in stages) and not work.study.places:
        work.study.document.fail("the study has no `places` to rank or to map. Add them, or give --by in a first fit.")
    if "report" in stages and work.map_path and "synthesize" not in stages:
        import_module("lyssafit.surveillance.maps").read_map(work.map_path, list(work.places), work.study.map)
