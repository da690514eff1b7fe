"""Runs that are killed, stopped, starved of disk, doubled, or spread over workers that die."""

import errno
import json
import os
import shutil
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager

import pytest
from distributed import Client
from filelock import FileLock

from helpers import SEIR, SEIR_STUDY, contents, write_study
from lyssafit import load_study
from lyssafit.cli import console
from lyssafit.results.checkpoint import Checkpoint
from lyssafit.stages.runner import run_stages
from lyssafit.stages.workspace import Workspace
from lyssafit.study.reader import read_study

STUDY = SEIR_STUDY.replace("sampler: {", "sampler: {ess: 30000, kept_steps: 400, ")


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    load_study(write_study(folder, STUDY)).run("synthesize", "fit", "sample")
    return folder


@pytest.fixture
def study(tmp_path):
    path = write_study(tmp_path / "study", STUDY)
    load_study(path).run("synthesize")
    return path


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@contextmanager
def on_progress(react):
    class Listener(console.ProgressLine):
        def emit(self, record):
            react(record.getMessage())

    with Listener().listening():
        yield


def interrupt(study, after):
    """Press Ctrl-C at the first line of progress that holds `after`."""

    def progress(message):
        if after in message:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), on_progress(progress):
        list(run_stages(Workspace(read_study(study)), ["sample"]))


@pytest.mark.long
def test_a_killed_run_resumes_to_the_same_draws(study, unbroken, lyssafit):
    with subprocess.Popen([sys.executable, "-m", "lyssafit", "sample", study]) as process:
        wait_for((study.parent / "checkpoint.npz").exists)
        process.kill()
    assert not (study.parent / "posterior.nc").exists()
    assert "Resumed from a checkpoint" in lyssafit("sample", study).err
    assert (study.parent / "posterior.nc").read_bytes() == (unbroken / "posterior.nc").read_bytes()
    assert not (study.parent / "checkpoint.npz").exists()


@pytest.mark.long
def test_a_run_stopped_after_warm_up_resumes_to_the_same_draws(study, unbroken, lyssafit, monkeypatch):
    def save_and_stop(checkpoint, run):
        checkpoint.save(run)
        if run.sampling:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Checkpoint, "offer", save_and_stop)
        assert lyssafit("sample", study).status == 130
    assert "Resumed" in lyssafit("sample", study).err
    assert (study.parent / "posterior.nc").read_bytes() == (unbroken / "posterior.nc").read_bytes()


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("model.yaml", lambda _: SEIR.replace("0.31", "0.32").encode()),
        ("study.yaml", lambda old: old.replace(b"beta(2, 4)", b"beta(2, 5)")),
        ("synthetic.csv", lambda old: old + b"61,3\n"),
        ("checkpoint.npz", lambda old: old[: len(old) // 2]),
    ],
)
def test_a_checkpoint_of_something_else_is_not_used(study, lyssafit, name, change):
    interrupt(study, "drawing")
    (study.parent / name).write_bytes(change((study.parent / name).read_bytes()))
    result = lyssafit("sample", study)
    assert (result.status, "It was not used" in result.err) == (0, True)


@pytest.mark.parametrize(
    ("error", "status"), [(OSError(errno.ENOSPC, "No space left on device"), 1), (KeyboardInterrupt(), 130)]
)
def test_a_failure_between_two_files_leaves_the_earlier_set(unbroken, tmp_path, lyssafit, monkeypatch, error, status):
    folder = shutil.copytree(unbroken, tmp_path / "copy")
    write_study(folder, STUDY.replace("set: {k: 6}", "set: {k: 3}"))
    before, sync, calls = contents(folder), os.fsync, iter(range(99))

    def failing(descriptor):
        if next(calls) == 2:
            raise error
        sync(descriptor)

    monkeypatch.setattr(os, "fsync", failing)
    assert lyssafit("fit", folder).status == status
    assert contents(folder) == before


def test_a_second_run_on_one_folder_is_refused(study, lyssafit):
    with FileLock(study.parent / ".lock"):
        result = lyssafit("fit", study)
    assert (result.status, "another run is writing here" in result.err) == (2, True)


@pytest.mark.long
def test_dask_with_a_worker_killed_gives_the_local_numbers(study, unbroken, tmp_path):
    def start(*arguments, folder):
        (tmp_path / folder).mkdir()
        process = subprocess.Popen(
            [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"], cwd=tmp_path / folder
        )
        stack.callback(process.wait)
        stack.callback(process.kill)
        return process

    def progress(message):
        if "warming up" in message and workers[0].poll() is None:
            working.extend(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
            threading.Timer(0.03, workers[0].kill).start()

    note, working = tmp_path / "scheduler.json", []
    with ExitStack() as stack:
        start(
            "scheduler",
            "--port",
            "0",
            "--dashboard-address",
            "127.0.0.1:0",
            "--scheduler-file",
            note,
            folder="scheduler",
        )
        wait_for(lambda: note.exists() and note.read_text().strip().endswith("}"))
        address = json.loads(note.read_text())["address"]
        workers = [
            start("worker", address, "--nthreads", "1", "--no-nanny", "--dashboard-address", "127.0.0.1:0", folder=name)
            for name in "ab"
        ]
        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        stack.enter_context(on_progress(progress))
        list(run_stages(Workspace(read_study(study)), ["fit", "sample"], address))
        assert workers[0].poll() is not None
    assert min(working) > 0
    for name in ("estimates.csv", "derived.csv", "posterior.csv", "posterior.nc"):
        assert (study.parent / name).read_bytes() == (unbroken / name).read_bytes()
