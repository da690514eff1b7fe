"""Starting a DVC project with an example study."""

from __future__ import annotations

import io
import logging
import shutil
from pathlib import Path

from ruamel.yaml import YAML

from lyssafit.errors import InputError, Place
from lyssafit.files import write_text
from lyssafit.shipped import PACKAGE, shipped

_PAPER_STAGES = ("published", "report_published", "papers")


def start_project(folder: Path) -> list[str]:
    """Nothing that exists is overwritten. Returns what the user should know."""
    template = PACKAGE / "templates" / "project"
    copies = {
        path.relative_to(template).as_posix().replace("dot.", "."): path
        for path in sorted(template.rglob("*"))
        if path.is_file()
    }
    copies |= {f"schemas/{path.name}": path for path in (PACKAGE / "schemas").iterdir()}
    copies |= {f"models/{name}": shipped("models") / name for name in ("rabies.yaml", "endemic_dogs.yaml")}
    for path in [folder] if folder.is_file() else [folder / name for name in (".dvc", "dvc.yaml", *copies)]:
        if path.exists():
            raise InputError("already exists, and would be overwritten. Give a new or empty folder.", Place(str(path)))
    for name, source in copies.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, folder / name)
    write_text(folder / "dvc.yaml", _pipeline())
    return _start_version_control(folder.resolve())


def _pipeline() -> str:
    """lyssafit's own pipeline, less its papers and its dependence on the source code."""
    yaml, stream = YAML(), io.StringIO()
    yaml.width = 120
    yaml.indent(sequence=4, offset=2)
    pipeline = yaml.load(shipped("dvc.yaml").read_text(encoding="utf-8"))
    for name in _PAPER_STAGES:
        del pipeline["stages"][name]
    for stage in (stage.get("do", stage) for stage in pipeline["stages"].values()):
        stage["deps"] = [path for path in stage["deps"] if not path.startswith("pipeline/")]
    yaml.dump(pipeline, stream)
    return stream.getvalue()


def _start_version_control(folder: Path) -> list[str]:
    """A new repository gets a first commit, which `dvc exp run` needs. In an existing one, commits are the user's."""
    from dulwich import porcelain
    from dvc.repo import Repo

    existing = next((parent for parent in (folder, *folder.parents) if (parent / ".git").exists()), None)
    if existing is None:
        porcelain.init(str(folder)).close()
    logging.getLogger("dvc").setLevel(logging.ERROR)
    with Repo.init(str(folder), subdir=existing not in (None, folder)) as project, project.config.edit() as config:
        config["core"].update(analytics=False, check_update=False)
    if existing is not None:
        return ["Commit the new files before `dvc exp run`."]
    private = {folder / ".git", folder / ".dvc" / "tmp"}
    porcelain.add(
        str(folder), [str(path) for path in folder.rglob("*") if path.is_file() and private.isdisjoint(path.parents)]
    )
    porcelain.commit(
        str(folder), message=b"Start a lyssafit project", author=b"lyssafit <>", committer=b"lyssafit <>", sign=False
    )
    return []
