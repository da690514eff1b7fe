"""Where the files that come with lyssafit are."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent


def shipped(name: str) -> Path:
    """`models` or `dvc.yaml`. A checkout keeps them at its root, and the wheel carries them inside the package."""
    return (PACKAGE / "builtin" if (PACKAGE / "builtin").is_dir() else PACKAGE.parents[1]) / name
