"""Which files lyssafit wrote itself, and so may replace.

A record lists the digests of the files that were written with it. Under DVC they are restored together, so they go on
agreeing.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from lyssafit.support.files import Batch, file_digest, name_in, together, write_text

MANIFEST = ".written"


def stored_record(path: Path) -> dict[str, Any] | None:
    """None unless lyssafit wrote it."""
    with suppress(OSError, ValueError, RecursionError):
        content = json.loads(path.read_bytes())
        if (
            isinstance(content, dict)
            and "format" in content
            and not content.keys().isdisjoint(("fingerprint", "written"))
        ):
            return content
    return None


def vouched_by(record: Path, folder: Path) -> Callable[[Path], bool]:
    """Whether a file is as it was when this record was written.

    The record of an earlier release lists no files, and vouches for all that its stage writes.
    """
    content = stored_record(record)

    def ours(path: Path) -> bool:
        if content is None:
            return False
        written = content.get("written")
        if path == record or (written is None and content["fingerprint"]):
            return True
        return isinstance(written, dict) and written.get(name_in(folder, path)) == file_digest(path)

    return ours


@contextmanager
def outputs_in(folder: Path, inputs: Collection[Path] = ()) -> Iterator[Batch]:
    """For a command that is no stage of a study: its files appear together, with a manifest in place of a record."""
    manifest = folder / MANIFEST
    earlier = (stored_record(manifest) or {}).get("written", {})
    with together(manifest, vouched_by(manifest, folder)) as batch:
        yield batch
        batch.spare(inputs)
        write_text(manifest, json.dumps({"format": 1, "written": earlier | batch.digests(folder)}, indent=1))
