"""The command by which DVC notices an upgrade. It runs in every `dvc repro`, so it imports next to nothing."""

from __future__ import annotations

import re
from argparse import Namespace
from pathlib import Path

from lyssafit.support.files import together, write_text
from lyssafit.support.releases import RELEASE_FILE, current_version


def release(arguments: Namespace) -> None:
    with together(ours=lambda path: bool(re.fullmatch(rb"\d+\.\d+\S*\s*", path.read_bytes()))):
        write_text(Path(RELEASE_FILE), f"{current_version()}\n")
