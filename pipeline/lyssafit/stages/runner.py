"""Running one stage of a study, or all of them in order."""

from __future__ import annotations

import importlib
import warnings
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from lyssafit.dynamics.reproduction import reproduction
from lyssafit.errors import InputError, Place, quoted
from lyssafit.files import sole_writer, together
from lyssafit.inference.likelihood.estimates import FilterFailure
from lyssafit.stages.workspace import Outcome, Workspace
from lyssafit.tasks import on_dask


def stages_of(work: Workspace) -> list[str]:
    study = work.study
    made = ["synthesize"] if work.is_synthetic else []
    published = ["published"] if made and study.document["published"].mapping() else []
    return [
        *made,
        *(["fit", *published, "sample", "check", "plan"] if study.unknowns else []),
        "sensitivity",
        "propagate",
        *(["chance"] if study.chance else []),
        "report",
    ]


def run_stages(work: Workspace, stages: Sequence[str], scheduler: str | None = None) -> Iterator[tuple[str, Outcome]]:
    """`scheduler` is the address of a Dask scheduler."""
    if work.data is not None and not work.study.series:
        work.study.document.fail("the study observes nothing, so it cannot use --data. Add `observe` and `estimate`.")
    if work.folder.is_file():
        raise InputError("is a file, and results need a folder. Give another --out.", Place(str(work.folder)))
    with on_dask(scheduler, work.progress) if scheduler else nullcontext() as cluster:
        work = replace(work, cluster=cluster)
        _check_before_writing(work, stages)
        with sole_writer(work.folder):
            for stage in stages:
                module = importlib.import_module(f"lyssafit.stages.{stage}")
                # Linear algebra sums in an order that depends on its thread count, so it gets one thread.
                with threadpool_limits(1), together(work.folder / f"{stage}.json"), warnings.catch_warnings():
                    warnings.simplefilter("ignore", RuntimeWarning)  # What is not finite is counted, and told in words.
                    try:
                        outcome = module.run(work)
                    except FilterFailure as failure:
                        raise work.explain(failure) from None
                yield stage, outcome


def _check_before_writing(work: Workspace, stages: Sequence[str]) -> None:
    """Bad input must stop a run before its first stage replaces anything."""
    model = work.study.model
    if model.infected and "sensitivity" in stages:
        reproduction(model).require(model.values)
    if "plan" in stages and "synthesize" not in stages:
        importlib.import_module("lyssafit.stages.plan").schedule(work)


def check_tracked(work: Workspace, tracked: Sequence[Path]) -> None:
    """DVC reruns a stage only for the files that params.yaml names, so they must be the ones that the study reads."""
    study = work.study
    needed = [
        study.model_path,
        *([work.data or (work.synthetic_path if study.synthetic else study.data_path)] if len(tracked) > 1 else []),
    ]
    needed += [source.file for source in study.inputs if len(tracked) > 1]
    for path in filter(None, needed):
        if not any(path.resolve().is_relative_to(known.resolve()) for known in tracked):
            message = f"the study uses {quoted(path.resolve())}, which its line here does not name. Correct that line."
            raise InputError(message, Place("params.yaml"))
