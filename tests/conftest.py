import gc
import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers
from threadpoolctl import threadpool_limits

from lyssafit import load_results
from lyssafit.cli import main

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("exploring", settings.get_profile("seeded"), derandomize=False)
settings.load_profile(os.environ.get("LYSSAFIT_HYPOTHESIS", "seeded"))
# Hypothesis also draws the literals of whichever modules are loaded, so examples would vary with the order of tests.
providers._get_local_constants = lambda: providers._local_constants
os.environ["LYSSAFIT_DEBUG"] = "1"
gc.set_threshold(200_000, 20, 100)  # As the command line does.


@pytest.fixture(scope="session", autouse=True)
def one_thread_for_linear_algebra():
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def reference():
    if not os.environ.get("LYSSAFIT_REFERENCE"):
        pytest.skip("set LYSSAFIT_REFERENCE to the folder of reference data")
    return Path(os.environ["LYSSAFIT_REFERENCE"])


@pytest.fixture
def lyssafit(capsys):
    """Runs a command, and gives its exit status and output."""

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


@pytest.fixture
def first_posterior(lyssafit, monkeypatch, tmp_path):
    """Runs a first fit only as far as its posterior and the stages named, and gives its results."""

    def run(*flags, then=()):
        monkeypatch.setattr("lyssafit.stages.workspace.Workspace.stages", property(lambda work: ["sample", *then]))
        result = lyssafit("run", *flags, "--out", tmp_path)
        assert result.status == 0, result.err
        return load_results(tmp_path)

    return run
