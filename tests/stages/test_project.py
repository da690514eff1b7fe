import json
import subprocess
import sys
import zipfile

import jsonschema
import pytest
from ruamel.yaml import YAML

from helpers import ROOT, contents, dvc
from lyssafit.model import reader as model_reader
from lyssafit.shipped import PACKAGE
from lyssafit.study import chance, observe, planning, sensitivity, synthetic
from lyssafit.study import reader as study_reader
from lyssafit.surveillance import options

SCHEMAS = {kind: json.loads((PACKAGE / f"schemas/{kind}.schema.json").read_text()) for kind in ("model", "study")}


@pytest.mark.long
def test_a_new_project_works_with_dvc(tmp_path, lyssafit):
    project = tmp_path / "my project"
    assert lyssafit("init", project).status == 0
    for command in (
        ["repro"],
        ["plots", "show"],
        ["exp", "run", "-S", "fits/example/study.yaml:sensitivity.samples=5000"],
    ):
        assert (result := dvc(project, *command)).returncode == 0, result.stderr
    assert "p_above_1" in dvc(project, "metrics", "show").stdout
    assert 'href="./example/report.html"' in (project / "fits/index.html").read_text()
    assert "5,000 parameter sets" in (project / "fits/example/report.html").read_text(encoding="utf-8")
    assert (project / "dvc_plots/index.html").exists()


def test_init_overwrites_nothing(tmp_path, lyssafit):
    (tmp_path / "params.yaml").write_text("mine")
    assert lyssafit("init", tmp_path).status == 2
    assert list(contents(tmp_path).values()) == [b"mine"]


def test_the_wheel_carries_what_an_install_needs(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        names = set(wheel.namelist())
    own = [
        path.relative_to(PACKAGE).as_posix()
        for path in PACKAGE.rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    ]
    built_in = [f"builtin/{path.relative_to(ROOT).as_posix()}" for path in (*ROOT.glob("models/*"), ROOT / "dvc.yaml")]
    assert "py.typed" in own
    assert {f"lyssafit/{name}" for name in (*own, *built_in)} <= names


@pytest.mark.parametrize(
    ("kind", "path", "keys"),
    [
        ("model", "", model_reader.KEYS),
        ("model", "flows.*", model_reader.FLOW_KEYS),
        ("study", "", study_reader.KEYS),
        ("study", "data", options.KEYS),
        ("study", "observe.*", observe.SERIES_KEYS),
        ("study", "synthetic", synthetic.KEYS),
        ("study", "sampler", study_reader.SAMPLER_KEYS),
        ("study", "sensitivity", sensitivity.KEYS),
        ("study", "planning", planning.KEYS),
        ("study", "chance", chance.KEYS),
        ("model", "defaults", model_reader.DEFAULT_KEYS),
    ],
)
def test_the_schemas_have_the_keys_that_the_readers_take(kind, path, keys):
    schema = SCHEMAS[kind]
    for step in filter(None, path.split(".")):
        schema = schema["additionalProperties"] if step == "*" else schema["properties"][step]
    assert set(schema["properties"]) == set(keys)


def test_the_schemas_pass_the_shipped_files_and_catch_a_typo():
    studies = [*ROOT.glob("fits/*/study.yaml"), *PACKAGE.glob("templates/project/fits/*/study.yaml")]
    for kind, paths in {"model": list(ROOT.glob("models/*.yaml")), "study": studies}.items():
        for content in map(YAML(typ="safe").load, paths):
            jsonschema.validate(content, SCHEMAS[kind])
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(content | {"flws": {}}, SCHEMAS[kind])
