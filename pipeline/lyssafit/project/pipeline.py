"""Writing dvc.yaml from the declared stages and the project's studies.

DVC does not read a study file. The first stage of each study does, and leaves a mark of what each later stage reads.
So DVC reruns a stage exactly when lyssafit would call its result stale.
"""

from __future__ import annotations

import io
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, CommentedMap

from lyssafit.stages.catalogue import STAGES, stage_in, stages_for
from lyssafit.study.schemas import KINDS, schema_text
from lyssafit.study.sources import named_files
from lyssafit.support.document import Node, read_document
from lyssafit.support.errors import InputError, SourceLocation, quoted
from lyssafit.support.files import move_aside, write_beside, write_text
from lyssafit.support.releases import RELEASE_FILE
from lyssafit.support.shipped import PACKAGE

MARKS = ".inputs"
HEADER = """\
# Written by lyssafit from params.yaml and the study files. It keeps stages of your own.
# Outputs persist, because DVC would otherwise delete them before a stage that then refuses its input.
"""
_SHOWN: dict[str, tuple[str, dict[str, str]]] = {
    "summary.json": ("metrics", {}),
    "fitted.csv": ("plots", {"x": "fitted", "y": "observed", "template": "scatter"}),
    "prcc.png": ("plots", {}),
}
_OURS = re.compile(
    rf"lyssafit (read|index|{'|'.join(STAGES)})\b.*(--dvc|--tracked .*)|lyssafit (read .*|index|release)"
)


def study_names(project: Path) -> list[str]:
    """A project of format 1 has them as the keys of `all`."""
    if not (project / "params.yaml").is_file():
        raise InputError(
            "is no project. Go to the folder that `lyssafit init` made.", SourceLocation(str(project.resolve()))
        )
    params = read_document(project / "params.yaml")
    return [checked_name(node.text(), node.place) for node in params["studies"].items()] or list(
        params["all"].mapping()
    )


def checked_name(name: str, place: SourceLocation) -> str:
    if not re.fullmatch(r"\w[\w.-]*", name):
        raise InputError(f"{quoted(name)} cannot name a study. Use letters, digits, _ . and -.", place)
    return name


@dataclass(frozen=True)
class _Member:
    project: Path
    name: str

    @property
    def folder(self) -> Path:
        return self.project / "fits" / self.name

    @cached_property
    def study(self) -> Node:
        return read_document(self.folder / "study.yaml")

    @cached_property
    def stages(self) -> list[str]:
        return [name for name in stages_for(self.study) if not STAGES[name].idle(self.study)]

    def made(self, stage: str) -> Path:
        """The file of a stage that later ones wait for, and whose name the study may choose."""
        if stage == "synthesize":
            file = self.study["synthetic"]["file"]
            path = file.path(self.folder).resolve() if file.given else self.folder / "synthetic.csv"
            return path if path.is_relative_to(self.project) else self.folder / "synthesize.json"
        if stage == "published":
            return self.folder / f"{self.study['published']['name'].text('published')}.csv"
        return self.folder / f"{stage}.json"

    def awaited(self, stage: str, need: str) -> Path:
        """All studies must give a stage as many dependencies, so a mark stands in for a stage that is not needed."""
        own = stage_in(self.study, stage)
        needed = need in self.stages and need in own.needs and (need != "synthesize" or own.reads_data(self.study))
        return self.made(need) if needed else self.folder / MARKS / need


def _written(paths: Iterable[Path], project: Path) -> list[str]:
    return list(dict.fromkeys(Path(os.path.relpath(path, project)).as_posix().replace("${", "\\${") for path in paths))


def _code(project: Path) -> list[str]:
    """A checkout of lyssafit is a project too, and there its source is a dependency."""
    return _written([PACKAGE], project) if PACKAGE.is_relative_to(project) else []


def _reading(member: _Member, members: list[_Member]) -> dict[str, Any]:
    """It watches a file's whole folder where it can, so that the study may move to another file there."""
    project, watched = member.project, [member.folder / "study.yaml"]
    made = [project / "fits", *(member.made("synthesize") for member in members)]
    for path in map(Path.resolve, named_files(member.study, member.folder)):
        inside = path.is_relative_to(project)
        shared = any(output.is_relative_to(path.parent) or path.is_relative_to(output) for output in made)
        if inside or not path.is_relative_to(PACKAGE):
            watched.append(path.parent if inside and not shared else path)
    deps = _written([*watched, project / RELEASE_FILE], project) + _code(project)
    return {"cmd": f"lyssafit read fits/{member.name}", "deps": deps, "outs": [_kept(f"fits/{member.name}/{MARKS}")]}


def _kept(path: str, **more: str) -> dict[str, Any]:
    settings = CommentedMap(persist=True, **more)
    settings.fa.set_flow_style()
    return {path: settings}


def _stage(name: str, members: list[_Member]) -> dict[str, Any]:
    project, items = members[0].project, {member.name: CommentedMap(folder=f"fits/{member.name}") for member in members}
    for item in items.values():
        item.fa.set_flow_style()

    def for_each(key: str, paths: list[Path]) -> str:
        if len({os.path.relpath(path, member.folder) for path, member in zip(paths, members, strict=True)}) == 1:
            return "${item.folder}/" + _written(paths[:1], members[0].folder)[0]
        for member, path in zip(members, paths, strict=True):
            (items[member.name][key],) = _written([path], project)
        return f"${{item.{key}}}"

    needs = dict.fromkeys(need for member in members for need in stage_in(member.study, name).needs)
    awaited = {need: [member.awaited(name, need) for member in members] for need in needs}
    deps = [for_each(need, paths) for need, paths in awaited.items() if any(p.parent.name != MARKS for p in paths)]
    stage: dict[str, Any] = {
        "cmd": f"lyssafit {name} ${{item.folder}}/study.yaml --dvc",
        "deps": [f"${{item.folder}}/{MARKS}/{name}", *deps, *_code(project)],
    }
    outs = [for_each("made", [member.made(name) for member in members])]
    outs += [f"${{item.folder}}/{file}" for file in (f"{name}.json", *STAGES[name].writes)]
    for path in dict.fromkeys(outs):
        kind, more = _SHOWN.get(path.rpartition("/")[2], ("outs", {}))
        stage.setdefault(kind, []).append(_kept(path, **more))
    return {"foreach": items, "do": stage}


def pipeline_text(project: Path) -> str:
    yaml, stream, path = YAML(), io.StringIO(), project / "dvc.yaml"
    members = [_Member(project, name) for name in study_names(project)]
    # DVC cannot watch an installed package, so this stage always runs, and notes which release is there.
    stages: dict[str, Any] = {
        "release": {"cmd": "lyssafit release", "always_changed": True, "outs": [_kept(RELEASE_FILE)]}
    }
    stages |= {f"read_{member.name}": _reading(member, members) for member in members}
    for name in STAGES:
        if own := [member for member in members if name in member.stages]:
            stages[name] = _stage(name, own)
    studies = _written([member.folder / "study.yaml" for member in members], project)
    stages["index"] = {"cmd": "lyssafit index", "deps": ["params.yaml", *studies], "outs": [_kept("fits/index.html")]}
    if path.is_file():
        read_document(path)  # For its message, if the file is no YAML.
    earlier = yaml.load(path.read_text(encoding="utf-8").removeprefix(HEADER)) if path.is_file() else {}
    for name, stage in earlier.pop("stages", {}).items():
        command = str(stage.get("do", stage).get("cmd"))
        if command.startswith("lyssafit papers"):
            others = [path for path in stage["deps"] if not (project / path).is_relative_to(PACKAGE)]
            stage["deps"] = [*others, *_code(project)]
        if not _OURS.fullmatch(command):
            stages[name] = stage
    # Listed here, a file's values are shown by `dvc params diff` and `dvc exp show`, and make no stage stale.
    theirs = [own for own in earlier.pop("params", []) if not re.fullmatch(r"fits/[^/]+/study\.yaml", str(own))]
    yaml.width = 4096
    yaml.indent(sequence=4, offset=2)
    yaml.dump({"params": [*studies, *theirs], "stages": stages, **earlier}, stream)
    return HEADER + stream.getvalue()


def generated_files(project: Path) -> dict[Path, str]:
    project = project.resolve()
    schemas = {project / "schemas" / f"{kind}.schema.json": schema_text(kind) for kind in KINDS}
    return {project / "dvc.yaml": pipeline_text(project), **schemas}


def write_pipeline(project: Path) -> list[str]:
    """Gives notes on what changed. A file that was not generated is kept beside the new one."""
    notes = []
    for path, text in generated_files(project).items():
        if (earlier := path.read_text(encoding="utf-8") if path.is_file() else "") == text:
            continue
        if path.name == "dvc.yaml" and earlier and not earlier.startswith(HEADER[:21]):
            write_beside(path.with_name("dvc.yaml.old"), earlier)
        elif path.name != "dvc.yaml" and earlier and "lyssafit" not in earlier:
            notes.append(f"The earlier {path.name} is kept as {move_aside(path).name}.")
        write_text(path, text)
        notes += [
            f"{path.name} was brought up to date.",
            *map(_on_leaving, sorted(_studies_in(earlier) - _studies_in(text))),
        ]
    return notes


def _studies_in(pipeline: str) -> set[str]:
    return set(re.findall(r"cmd: lyssafit read fits/(\S+)", pipeline))


def _on_leaving(name: str) -> str:
    return (
        f"warning: {name} has left the pipeline, so the next `dvc exp run` or `dvc checkout` deletes its results. To "
        f"keep them, copy fits/{name} elsewhere now. To get them back later, run `lyssafit add {name}` and `dvc repro`."
    )


def add_study(project: Path, name: str) -> None:
    names, yaml, stream = study_names(project), YAML(), io.StringIO()
    params = yaml.load((project / "params.yaml").read_text(encoding="utf-8"))
    params["studies"] = list(dict.fromkeys([*names, name]))
    yaml.dump(params, stream)
    write_text(project / "params.yaml", stream.getvalue())
    write_pipeline(project)
