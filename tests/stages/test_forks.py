"""Work shared among copies of the process. Each test has a process of its own, since one with threads makes none."""

import subprocess
import sys

import pytest

from helpers import contents, write_study

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
SCRIPT = """
import os, time
from lyssafit.support.forks import map_forks
ours = os.getpid()
def piece(index):
    time.sleep(0.05)
    return {fault}, os.getpid()
found = map_forks(piece, range(8), 3)
print([value for value, _ in found], len({{process for _, process in found}}) > 1)
"""


def python(*arguments):
    return subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True)


@pytest.mark.parametrize(
    ("fault", "shared"), [("index", True), ("index if os.getpid() == ours else os._exit(1)", False)]
)
def test_results_come_back_in_order_and_a_lost_copy_loses_none(fault, shared):
    assert python("-c", SCRIPT.format(fault=fault)).stdout == f"{list(range(8))} {shared}\n"


def test_the_copies_take_the_pieces_while_this_process_is_busy():
    busy = "range(4), 3, meanwhile=lambda: [copy.join() for copy in __import__('multiprocessing').active_children()]"
    script = SCRIPT.format(fault="os.getpid() == ours").replace("range(8), 3", busy)
    assert python("-c", script).stdout.startswith(str([False] * 4))


def test_an_error_in_any_piece_is_raised():
    assert "ZeroDivisionError" in python("-c", SCRIPT.format(fault="1 / (index - 2)")).stderr


@pytest.mark.long
def test_a_command_writes_the_same_files_with_copies_as_without(tmp_path, lyssafit):
    study = write_study(tmp_path)
    assert python("-m", "lyssafit", "run", study, "--out", tmp_path / "a", "--threads", 3).returncode == 0
    assert lyssafit("run", study, "--out", tmp_path / "b", "--threads", 1).status == 0
    first, second = contents(tmp_path / "a"), contents(tmp_path / "b")
    assert [name.name for name in first if first[name] != second[name] and not name.name.startswith("report.")] == []


@pytest.mark.parametrize("command", ["r0 {folder}/model.yaml", "data {folder}/study.yaml"])
def test_a_small_command_loads_no_library_for_fitting_or_drawing(tmp_path, lyssafit, command):
    lyssafit("synthesize", write_study(tmp_path))
    done = python("-X", "importtime", "-m", "lyssafit", *command.format(folder=tmp_path).split())
    loaded = {line.rpartition("| ")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0
    assert loaded & {"sympy", "arviz", "lmfit", "emcee", "matplotlib", "xarray", "SALib"} == {"sympy"}


def test_no_stage_pays_for_a_slow_library_before_it_uses_it():
    program = "import sys, lyssafit.cli.project, lyssafit.cli.studies, lyssafit.stages.plan; print(*sys.modules)"
    loaded = python("-c", program).stdout.split()
    assert "lyssafit.inference.sample.run" in loaded
    assert {"arviz", "emcee", "lmfit", "matplotlib", "SALib", "scipy.stats", "xarray"} & set(loaded) == set()
