"""Starting a DVC project with an example study."""

from __future__ import annotations

import logging
import shutil
from contextlib import closing
from pathlib import Path

from lyssafit.project.pipeline import write_pipeline
from lyssafit.support.errors import InputError, SourceLocation
from lyssafit.support.shipped import PACKAGE, shipped


def start_project(folder: Path) -> bool:
    """Nothing that exists is overwritten, and a failure leaves nothing. Gives whether it made the first commit."""
    template = PACKAGE / "templates" / "project"
    files = filter(Path.is_file, sorted(template.rglob("*")))
    copies = {path.relative_to(template).as_posix().replace("dot.", "."): path for path in files}
    copies |= {f"models/{name}": shipped("models") / name for name in ("rabies.yaml", "endemic_dogs.yaml")}
    generated = ("dvc.yaml", "schemas/model.schema.json", "schemas/study.schema.json")
    for path in [folder] if folder.is_file() else [folder / name for name in (".dvc", *generated, *copies)]:
        if path.exists():
            raise InputError(
                "already exists, and would be overwritten. Give a new or empty folder.", SourceLocation(str(path))
            )
    new = [
        folder / name for name in (".dvc", ".dvcignore", ".git", *generated, *copies) if not (folder / name).exists()
    ]
    try:
        for name, source in copies.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, folder / name)
        write_pipeline(folder)
        return _start_version_control(folder.resolve())
    except BaseException:
        for path in filter(Path.exists, new):
            (shutil.rmtree if path.is_dir() else Path.unlink)(path)
        raise


def _start_version_control(folder: Path) -> bool:
    """A new repository gets a first commit, which `dvc exp run` needs. In an existing one, commits are the user's.

    A folder that the surrounding repository ignores gets its own.
    """
    from dulwich import porcelain
    from dvc.repo import Repo
    from scmrepo.git import Git

    existing = next((parent for parent in (folder, *folder.parents) if (parent / ".git").exists()), None)
    if existing not in (None, folder):
        with closing(Git(str(existing))) as git:
            parts = [folder / ".dvc", *(parent for parent in (folder, *folder.parents) if existing in parent.parents)]
            existing = None if any(git.is_ignored(str(part)) for part in parts) else existing
    if existing is None:
        porcelain.init(str(folder)).close()
    logging.getLogger("dvc").setLevel(logging.ERROR)
    with Repo.init(str(folder), subdir=existing not in (None, folder)) as project, project.config.edit() as config:
        config["core"].update(analytics=False, check_update=False)
    if existing is None:
        private, author = {folder / ".git", folder / ".dvc" / "tmp"}, b"lyssafit <>"
        porcelain.add(str(folder), [str(p) for p in folder.rglob("*") if p.is_file() and private.isdisjoint(p.parents)])
        porcelain.commit(str(folder), message=b"Start a lyssafit project", author=author, committer=author, sign=False)
    return existing is None
