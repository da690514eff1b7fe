import shutil

import pytest
from ruamel.yaml import YAML

from helpers import ROOT, dvc
from lyssafit.stages.workspace import STAGE_KEYS


def rerun(folder):
    result = dvc(folder, "repro")
    assert result.returncode == 0, result.stderr
    return {line.split("'")[1] for line in result.stdout.splitlines() if line.startswith("Running stage")}


@pytest.fixture
def project(tmp_path):
    """The real pipeline, with each command replaced by one that only writes its outputs. This tests the wiring."""
    for name in ("models", "pipeline"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    for path in (
        *ROOT.glob("fits/*/*.yaml"),
        *ROOT.glob("data/*.*"),
        *ROOT.glob("data/papers/*"),
        ROOT / "params.yaml",
    ):
        (tmp_path / path.relative_to(ROOT)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, tmp_path / path.relative_to(ROOT))
    edit(tmp_path / "params.yaml", "  wild_dogs:", "  # wild_dogs:")  # addo stands for its group, and DVC is slow.
    (tmp_path / "touch.py").write_text(
        "import pathlib, sys, uuid\n"
        "for path in map(pathlib.Path, sys.argv[1:]):\n"
        "    path.parent.mkdir(parents=True, exist_ok=True)\n"
        "    path.write_text(uuid.uuid4().hex)\n"
    )
    pipeline = YAML(typ="safe").load(ROOT / "dvc.yaml")
    for stage in (stage.get("do", stage) for stage in pipeline["stages"].values()):
        outputs = [next(iter(entry)) for kind in ("outs", "metrics", "plots") for entry in stage.get(kind, [])]
        stage["cmd"] = f"python -S touch.py {' '.join(outputs)}"
    YAML(typ="safe").dump(pipeline, tmp_path / "dvc.yaml")
    assert dvc(tmp_path, "init", "--no-scm").returncode == 0
    return tmp_path


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.long
def test_only_what_a_change_touches_is_rerun(project):
    everything = rerun(project)
    assert rerun(project) == set()
    edit(project / "fits/ghana/study.yaml", "max_steps: 30000", "max_steps: 20000")
    assert rerun(project) == {"sample@ghana", "check@ghana", "plan@ghana", "propagate@ghana", "report@ghana"}
    edit(project / "models/addo_seir.yaml", "2.293e-3", "2.3e-3")
    assert rerun(project) == {stage for stage in everything if stage.endswith("@addo") or stage == "papers"}


@pytest.mark.parametrize("stage", STAGE_KEYS)
def test_dvc_watches_the_keys_that_each_stage_uses(stage):
    (watched,) = YAML(typ="safe").load(ROOT / "dvc.yaml")["stages"][stage]["do"]["params"][0].values()
    assert set(watched) - {"model", "data"} == set(STAGE_KEYS[stage])
