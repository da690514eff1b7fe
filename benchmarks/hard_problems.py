"""The posteriors on which samplers are judged, each as a study that is written into a folder."""

import os
import sys
import warnings
from pathlib import Path

import pandas as pd

import lyssafit

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests"))
import chains  # noqa: E402 - A small chain, with its likelihood by the master equation.


def reference(name):
    return Path(os.environ["LYSSAFIT_REFERENCE"]) / name


def tutorial_counts():
    return pd.read_excel(ROOT / "docs/cases.xlsx", engine="calamine", skiprows=2)


def _first_fit(folder, table, model, **options):
    with warnings.catch_warnings(action="ignore"):
        lyssafit.new_study(table, folder, model, **options)
    return (folder / "study.yaml").read_text(), None


def _narrow_peak(folder):
    return _first_fit(folder, tutorial_counts(), "endemic_dogs")


def _two_pooled_places(folder):
    table = pd.concat(tutorial_counts().assign(district=name) for name in "AB")
    return _first_fit(folder, table, "endemic_dogs", by="district")


def _arm(folder):
    return _first_fit(folder, tutorial_counts(), "rabies")


def _pemba(folder):
    return _first_fit(folder, pd.read_csv(reference("pemba/monthly.csv")), "rabies")


def _low_counts(folder):
    (folder / "model.yaml").write_text(chains.MODEL)
    (folder / "data.csv").write_text(chains.DATA)
    return chains.STUDY + 'estimate: {beta: "lognormal(0, 1)", mu: "lognormal(-1, 1)"}\n', None


def _stored(study, data):
    def write(folder):
        text = (ROOT / f"tests/studies/{study}.yaml").read_text()
        return text.replace("model: lotka", f"model: {ROOT}/tests/studies/lotka"), reference(data)

    return write


PROBLEMS = {
    "narrow_peak": _narrow_peak,
    "two_peaks": _stored("serengeti_ode", "serengeti/incidence_coverage_model_data_district.csv"),
    "lynx_hare": _stored("lynx_hare", "lynx_hare/data.csv"),
    "two_pooled_places": _two_pooled_places,
    "low_counts": _low_counts,
    "arm": _arm,
    "pemba": _pemba,
    "charles": _stored("charles_synthetic", "charles_synthetic/data.csv"),
}


def study_of(name, seed, folder):
    text, data = PROBLEMS[name](folder)
    lines = [line for line in text.splitlines() if not line.startswith("seed:")]
    (folder / "study.yaml").write_text("\n".join([*lines, f"seed: {seed}\n"]))
    return lyssafit.load_study(folder / "study.yaml", data)
