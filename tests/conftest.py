import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from lyssafit.cli import main

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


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
