"""Where the files that come with lyssafit are."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]


def shipped(name: str) -> Path:
    """A checkout keeps `models` at its root, and the wheel carries it inside the package."""
    return (PACKAGE / "builtin" if (PACKAGE / "builtin").is_dir() else PACKAGE.parents[1]) / name
