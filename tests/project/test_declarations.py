"""What is generated from the declared stages and keys."""

import json
import subprocess
import sys
import zipfile
from dataclasses import fields
from importlib import import_module

import jsonschema
import pytest
from ruamel.yaml import YAML
from ruamel.yaml.constructor import SafeConstructor

from helpers import CASES, ROOT, SEIR_STUDY, write_study
from lyssafit import load_study
from lyssafit.project.pipeline import generated_files
from lyssafit.results.outcomes import KINDS
from lyssafit.results.store import plain, read_result
from lyssafit.stages.catalogue import STAGES
from lyssafit.study.reader import KEYS
from lyssafit.study.schemas import schema_text
from lyssafit.support.shipped import PACKAGE


def test_the_committed_pipeline_and_schemas_are_current():
    stale = [path.name for path, text in generated_files(ROOT).items() if path.read_text(encoding="utf-8") != text]
    assert stale == [], "run `lyssafit pipeline`"


@pytest.mark.parametrize("name", STAGES)
def test_each_declared_stage_has_its_code_and_its_words(name):
    assert callable(import_module(f"lyssafit.stages.{name}").run)
    assert (PACKAGE / f"report/wording/{name}.py").is_file() == STAGES[name].worded


def test_every_key_of_a_study_bears_on_some_stage():
    elsewhere = {
        "format",
        "title",
        "description",
        "place",
        "language",
        "model",
        "data",
        "map",
        "initial",
        "figures",
        "around",
    }
    assert set(KEYS.shapes) - elsewhere == {key for stage in STAGES.values() for key in stage.keys}


@pytest.mark.long
def test_each_stage_writes_what_it_declares_and_its_result_reads_back_whole(tmp_path):
    study = SEIR_STUDY + "chance: {times: [5], paths: 9, extinction: {paths: 9}}\n"
    study += "planning: {backtest: 2, scenarios: {A: {set: {beta: 1}}}, levers: {beta: [0, 3]}}"
    load_study(write_study(tmp_path, study)).run()
    ran = [name for name in STAGES if name not in ("published", "calibrate", "rank", "allocate", "scenarios")]
    declared = {file for name in ran for file in (f"{name}.json", *STAGES[name].writes)}
    others = {".lock", ".peaks", "model.yaml", "study.yaml", "synthetic.csv"}
    assert {path.name for path in tmp_path.iterdir()} - others == declared
    for kind in (kind for kind in KINDS if kind.stage in ran):
        stored = json.loads((tmp_path / f"{kind.stage}.json").read_text())
        assert {"format": 1, **plain(read_result(tmp_path, kind))} == stored
        assert "Any" not in str([one.type for one in fields(kind)])


def as_an_editor_reads(path):
    """In the core schema of YAML 1.2, a date is text."""

    class DatesAsText(SafeConstructor):
        pass

    DatesAsText.add_constructor("tag:yaml.org,2002:timestamp", SafeConstructor.construct_yaml_str)
    yaml = YAML(typ="safe", pure=True)
    yaml.Constructor = DatesAsText
    return yaml.load(path)


@pytest.mark.parametrize("kind", ["model", "study"])
def test_the_schemas_pass_real_files_and_catch_a_typo(kind):
    schema = json.loads(schema_text(kind))
    paths = [*CASES.rglob(f"{kind}.yaml"), *ROOT.glob(f"fits/*/{kind}.yaml"), *PACKAGE.rglob(f"{kind}.yaml")]
    paths += [*ROOT.glob(f"tests/fixtures/**/{kind}.yaml"), *(ROOT.glob("models/*.yaml") if kind == "model" else ())]
    for path in paths:
        content = json.loads(json.dumps(as_an_editor_reads(path)))
        jsonschema.validate(content, schema)
    for wrong in ({"flws": {}}, {"flows": {"a": {"to": "S"}}}, {"sampler": {"ess": 3}}):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(content | wrong, schema)


def test_the_wheel_carries_what_an_install_needs(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        names = set(wheel.namelist())
    files = [path for path in PACKAGE.rglob("*") if path.is_file() and "__pycache__" not in path.parts]
    own = [path.relative_to(PACKAGE).as_posix() for path in files]
    built_in = [f"builtin/{path.relative_to(ROOT).as_posix()}" for path in ROOT.glob("models/*")]
    assert "py.typed" in own
    assert {f"lyssafit/{name}" for name in (*own, *built_in)} <= names
