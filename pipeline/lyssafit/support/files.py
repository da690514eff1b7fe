"""Reading users' files within limits, and writing results so that no reader sees half of one."""

from __future__ import annotations

import codecs
import hashlib
import itertools
import os
import uuid
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from lyssafit.support.errors import InputError, SourceLocation

# The UTF-32 marks start with the UTF-16 ones, so they are tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def is_file(path: Path) -> bool:
    """False, too, for a name that the system cannot even look up."""
    try:
        return path.is_file()
    except (OSError, ValueError):
        return False


def read_bytes(path: Path, most_megabytes: int) -> bytes:
    place = SourceLocation(str(path))
    limit = most_megabytes * 2**20
    try:
        with path.open("rb") as stream:
            content = b"" if (large := os.fstat(stream.fileno()).st_size > limit) else stream.read(limit + 1)
    except FileNotFoundError:
        raise InputError("there is no such file. Check the path.", place) from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot be read ({cause}). Give the path of a readable file.", place) from None
    if large or len(content) > limit:
        raise InputError(f"is larger than the limit of {most_megabytes} MB. Keep only what the study needs.", place)
    return content


def detect_encoding(content: bytes) -> str:
    """The encoding that the bytes show; Windows-1252 where they are not Unicode."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    if head.count(0) > len(head) // 8:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        content.isascii() or content.decode("utf-8")
    except UnicodeDecodeError:
        return "latin-1" if any(unused in content for unused in b"\x81\x8d\x8f\x90\x9d") else "cp1252"
    return "utf-8"


def decode(content: bytes, path: Path, encoding: str | None = None) -> str:
    """Text with every line end as a newline."""
    encoding = encoding or detect_encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeError:
        raise InputError(f"is not {encoding} text. Save it as UTF-8.", SourceLocation(str(path))) from None
    if "\0" in text:
        raise InputError("is not a text file. Save it as UTF-8 text.", SourceLocation(str(path)))
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def digest(content: bytes | str) -> str:
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()


def file_digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@dataclass
class Batch:
    """Files that are held back, each under its temporary name, and what is to be done once they are in place.

    Afterwards, `notes` name the files of others that stood in the way.
    """

    pending: dict[Path, Path] = field(default_factory=dict)
    actions: list[Callable[[], None]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def digests(self, folder: Path) -> dict[str, str]:
        return {name_in(folder, path): file_digest(self.pending[path]) for path in sorted(self.pending)}

    def spare(self, inputs: Collection[Path]) -> None:
        """Write nothing that would land on one of these."""
        for path in [path for path in self.pending if same_file(path, inputs)]:
            self.pending.pop(path).unlink()
            self.notes.append(f"{path} is an input, so the result of that name was not saved. Rename the input.")


_batch: ContextVar[Batch | None] = ContextVar("batch", default=None)


def name_in(folder: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve())).as_posix()
    except ValueError:  # Another drive.
        return path.resolve().as_posix()


def same_file(path: Path, others: Iterable[Path]) -> bool:
    return is_file(path) and any(is_file(other) and path.samefile(other) for other in others)


def on_success(action: Callable[[], None]) -> None:
    """Within `together`, do this once the files are in place. Otherwise, do it now."""
    if batch := _batch.get():
        batch.actions.append(action)
    else:
        action()


@contextmanager
def together(record: Path | None = None, ours: Callable[[Path], bool] = lambda path: True) -> Iterator[Batch]:
    """Hold back the files written in the block until all are whole, so that a failure leaves the earlier set.

    `record` vouches for the others. It goes before the first is renamed, and returns after the last. A file that is in
    the way and is not `ours` is moved aside.
    """
    token = _batch.set(batch := Batch())
    try:
        yield batch
        for path, temporary in batch.pending.items():
            if os.path.lexists(path) and not (_nothing_to_lose(path, temporary) or (path.is_file() and ours(path))):
                move_aside(path)
        if record is not None and record in batch.pending:
            record.unlink(missing_ok=True)
        for path in sorted(batch.pending, key=lambda path: path == record):
            batch.pending[path].replace(path)
        for action in batch.actions:
            action()
    finally:
        _batch.reset(token)
        for temporary in batch.pending.values():
            temporary.unlink(missing_ok=True)


def _nothing_to_lose(path: Path, new: Path) -> bool:
    return path.is_file() and (not path.stat().st_size or file_digest(path) == file_digest(new))


def move_aside(path: Path) -> Path:
    """To the first free name such as report.1.html. Within `together`, the move is noted."""
    spares = (path.with_suffix(f".{index}{path.suffix}") for index in itertools.count(1))
    path.rename(spare := next(spare for spare in spares if not os.path.lexists(spare)))
    if batch := _batch.get():
        batch.notes.append(f"{path} was not as lyssafit had left it, so it is kept as {spare.name}.")
    return spare


@contextmanager
def replacing(path: Path, at_once: bool = False) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and rename it into place if the block succeeds."""
    batch = _batch.get()
    if batch and path.parent.is_file():
        move_aside(path.parent)
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        yield temporary
        with temporary.open("rb+") as stream:
            os.fsync(stream.fileno())
        if at_once or batch is None:
            temporary.replace(path)
        else:
            if earlier := batch.pending.get(path):
                earlier.unlink()
            batch.pending[path] = temporary
    except BaseException as error:
        temporary.unlink(missing_ok=True)
        if isinstance(error, OSError):
            error.filename = str(path)
        raise


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def write_text(path: Path, text: str, at_once: bool = False) -> None:
    with replacing(path, at_once) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def write_beside(path: Path, text: str) -> Path | None:
    """A file that is there and differs may hold the user's edits, so it is moved aside. This gives its new path."""
    spare = (
        move_aside(path)
        if os.path.lexists(path) and not (path.is_file() and path.read_bytes() == text.encode())
        else None
    )
    write_text(path, text)
    return spare


_locked: ContextVar[frozenset[Path]] = ContextVar("locked", default=frozenset())


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Keep other runs out of the folder. The system frees the lock if the process is killed. It may be nested."""
    from filelock import FileLock, Timeout

    if folder.resolve() in (held := _locked.get()):
        yield
        return
    if folder.is_file():
        raise InputError("is a file, and results need a folder. Give another --out.", SourceLocation(str(folder)))
    folder.mkdir(parents=True, exist_ok=True)
    if (path := folder / ".lock").exists() and (path.is_dir() or path.stat().st_size):  # A lock is always empty.
        move_aside(path)
    try:
        lock = FileLock(path).acquire(timeout=0)
    except Timeout:
        raise InputError(
            "another run is writing here. Wait for it to end, or give another --out.", SourceLocation(str(folder))
        ) from None
    with lock:
        for inner in (".", "figures", "tables"):
            for abandoned in (folder / inner).glob(f".*.{'[0-9a-f]' * 8}.partial"):
                abandoned.unlink(missing_ok=True)
        _locked.set(held | {folder.resolve()})
        try:
            yield
        finally:
            _locked.set(held)
