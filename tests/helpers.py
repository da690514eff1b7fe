"""Small models and studies that many tests share."""

import os
import shutil
import subprocess
import sys
import textwrap
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import sync_playwright
from scipy import stats

from lyssafit import load_model
from lyssafit.model.reader import build_model
from lyssafit.public.model import Model
from lyssafit.stages.runner import run_stage
from lyssafit.stages.workspace import Workspace
from lyssafit.study.reader import read_study
from lyssafit.support.document import parse_document

ROOT = Path(__file__).parents[1]
SEED = int(os.environ.get("LYSSAFIT_TEST_SEED", "1"))  # The samplers' tests must hold for any.
CASES = ROOT / "tests/cases"

SEIR = """\
name: seir
time_unit: week
compartments: {S: N - 4, E: 4, I: 0, R: 0}
infected: [E, I]
parameters:
  N: 5000
  beta: {value: 1.7, unit: 1/week, description: Transmission rate}
  sigma: 0.31
  gamma: 0.9
parameter_sets:
  mild: {beta: 1.1}
derived:
  force: beta * I / N
flows:
  infection: {from: S, to: E, rate: force * S, role: infection}
  onset: {from: E, to: I, rate: sigma * E}
  removal: {from: I, to: R, rate: gamma * I}
disease_free: {S: N}
"""

SEIR_STUDY = """\
model: model.yaml
set: {k: 6}
seed: 1
synthetic: {truth: {beta: 1.7, reporting: 0.4}, times: {start: 1, stop: 60, step: 1}}
observe:
  cases: {flow: onset, scale: reporting, noise: negative_binomial, dispersion: k}
estimate:
  beta: lognormal(log(1.5), 0.5)
  reporting: beta(2, 4)
fit: {starts: 4}
sampler: {starts: 4}
sensitivity: {ranges: 0.25, samples: 2000}
"""

DECAY = """\
time_unit: day
compartments: {X: x0}
parameters: {x0: 100, rate: 0.3}
flows:
  loss: {from: X, rate: rate * X}
"""

builtin = cache(load_model)


@cache
def model_from(text):
    return Model(build_model(parse_document(textwrap.dedent(text), "model.yaml"), "model"))


def write_study(folder, study=SEIR_STUDY, model=SEIR, data=None):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "model.yaml").write_text(textwrap.dedent(model), encoding="utf-8")
    (folder / "study.yaml").write_text(textwrap.dedent(study), encoding="utf-8")
    if data is not None:
        (folder / "data.csv").write_text(data, encoding="utf-8")
    return folder / "study.yaml"


def workspace(folder, study=SEIR_STUDY, model=SEIR, data=None):
    """With its synthetic data made, if it has any."""
    work = Workspace(read_study(write_study(folder, study, model, data)), threads=1)
    if work.study.synthetic:
        run_stage(work, "synthesize")
    return work


def to_digits(value, printed):
    """Whether `value` rounds to the number as it is printed."""
    return abs(value - float(printed)) <= 0.5000001 * 10.0 ** -len(printed.partition(".")[2])


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def dvc(folder, *arguments):
    identity = {f"GIT_{role}_{part}": "test" for role in ("AUTHOR", "COMMITTER") for part in ("NAME", "EMAIL")}
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | identity | {"PATH": path, "DVC_NO_ANALYTICS": "1"}
    return subprocess.run(
        [sys.executable, "-m", "dvc", *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )


@contextmanager
def browser_page(path=None):
    """At a phone's width. Leaving it checks that the page raised no error, and asked no other machine for anything."""
    names = ("chromium", "chromium-browser", "google-chrome")
    program = os.environ.get("LYSSAFIT_CHROMIUM") or next(filter(None, map(shutil.which, names)), None)
    if program is None:
        pytest.skip("put Chromium on PATH, or name it in LYSSAFIT_CHROMIUM")
    errors, requests = [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program, args=["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        )
        page = browser.new_page(viewport={"width": 390, "height": 800})
        page.on("console", lambda message: errors.append(message.text) if message.type == "error" else None)
        page.on("pageerror", errors.append)
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri() if path else "about:blank")
        yield page
        browser.close()
    assert errors == []
    own = ("data:",) if path else ("data:", "http://127.0.0.1:")
    assert [url for url in requests if not url.startswith(own)] == ([path.as_uri()] if path else [])


def assert_follows(counts, chances):
    """A chi-squared test at the 0.1 % level, with the rare outcomes pooled."""
    expected = np.asarray(chances) * np.sum(counts)
    common = expected >= 5
    observed, expected = (
        np.append(counts[common], counts[~common].sum()),
        np.append(expected[common], counts.sum() - expected[common].sum()),
    )
    assert stats.chi2.sf(np.sum((observed - expected) ** 2 / np.maximum(expected, 1e-9)), len(observed) - 1) > 0.001


def values(result):
    """Those that `lyssafit data` printed."""
    assert result.status == 0, result.err
    return [float(line.rpartition(",")[2]) for line in result.out.splitlines()[1:]]
