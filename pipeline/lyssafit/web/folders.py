"""Study folders as the page keeps them: ordinary ones, with the uploads in data/ and the form's answers beside them."""

from __future__ import annotations

import io
import itertools
import json
import zipfile
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path

from lyssafit.study.sources import named_files
from lyssafit.support.document import read_document
from lyssafit.support.errors import InputError
from lyssafit.support.files import digest, file_digest, write_beside, write_bytes, write_text

_ANSWERS = ".answers.json"
_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods", ".parquet", ".geojson", ".json", ".zip")


@dataclass
class Answers:
    """By field are the `values`, and for an upload its name in data/. `drafted` is a digest of the last study file."""

    values: dict[str, list[str]] = field(default_factory=dict)
    upload: str = ""
    drafted: str = ""


@dataclass(frozen=True)
class Folder:
    path: Path

    @classmethod
    def all_in(cls, root: Path) -> dict[str, Folder]:
        found = (
            path for path in sorted(root.iterdir()) if (path / "study.yaml").is_file() or (path / _ANSWERS).is_file()
        )
        return {path.name: cls(path) for path in found}

    @classmethod
    def new_in(cls, root: Path) -> Folder:
        path = next(path for number in itertools.count(1) if not (path := root / f"study-{number:03}").exists())
        path.mkdir()
        return cls(path)

    @property
    def study(self) -> Path:
        return self.path / "study.yaml"

    @property
    def report(self) -> Path:
        return self.path / "report.html"

    @cached_property
    def answers(self) -> Answers:
        with suppress(OSError, ValueError, TypeError):
            return Answers(**json.loads((self.path / _ANSWERS).read_bytes()))
        return Answers()

    def save_answers(self) -> None:
        write_text(self.path / _ANSWERS, json.dumps(asdict(self.answers), indent=1))

    @property
    def edited(self) -> bool:
        """Whether its study file came from elsewhere, or was changed by hand. The page then changes only its data."""
        return self.study.is_file() and file_digest(self.study) != self.answers.drafted

    @property
    def title(self) -> str:
        named = self.answers.values.get("place", [])
        with suppress(InputError):
            named = named or [read_document(self.study)[key].text("") for key in ("title", "place")]
        return next(filter(None, [*named, self.answers.upload]), self.path.name)

    @property
    def reported(self) -> date | None:
        return date.fromtimestamp(self.report.stat().st_mtime) if self.report.is_file() else None

    @property
    def history(self) -> dict[str, Path]:
        return {path.parent.name: path for path in sorted(self.path.glob("history/*/brief.html"), reverse=True)}

    def file(self, name: str) -> Path | None:
        stored = self.answers.values.get(name)
        return self.path / "data" / Path(stored[0]).name if stored else None

    @property
    def table(self) -> Path | None:
        """The last that was uploaded, or else the study's own."""
        if (uploaded := self.file("table")) or not self.study.is_file():
            return uploaded
        named = read_document(self.study)["data"]["file"]
        return named.path(self.path) if named.given else None

    def store(self, name: str, content: bytes, called: str) -> None:
        """Under a new number. Of what the upload was `called`, only a known ending is used."""
        ending = next((ending for ending in _ENDINGS if called.lower().endswith(ending)), ".dat")
        taken = {path.stem for path in self.path.glob("data/*")}
        stem = next(stem for stem in map("{:03}".format, itertools.count(1)) if stem not in taken)
        write_bytes(self.path / "data" / f"{stem}{ending}", content)
        self.answers.values[name] = [f"{stem}{ending}"]

    def adopt(self, text: str) -> None:
        """Make this the study file. One that the page did not write is kept beside it, and answers all from then on."""
        if self.edited:
            write_beside(self.study, text)
            self.answers.values.clear()
        else:
            write_text(self.study, text)
            self.answers.drafted = digest(text)
        self.save_answers()

    def archive(self) -> bytes:
        """A zip file of the study, with those of its inputs that lie in its folder."""
        home, stream = self.path.resolve(), io.BytesIO()
        files = map(Path.resolve, [self.study, *named_files(read_document(self.study), self.path)])
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
            for path in dict.fromkeys(path for path in files if path.is_relative_to(home) and path.is_file()):
                archive.write(path, path.relative_to(home))
        return stream.getvalue()
