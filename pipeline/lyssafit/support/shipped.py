"""Where the files that come with lyssafit are."""

from functools import cache
from pathlib import Path

from lyssafit.support.files import digest

PACKAGE = Path(__file__).resolve().parents[1]


def shipped(name: str) -> Path:
    """A checkout keeps `models` at its root, and the wheel carries it inside the package."""
    return (PACKAGE / "builtin" if (PACKAGE / "builtin").is_dir() else PACKAGE.parents[1]) / name


@cache
def source_digest() -> str:
    """For what is kept between runs, and must not outlive the code that made it."""
    return digest(b"".join(path.read_bytes() for path in sorted(PACKAGE.rglob("*.py"))))
