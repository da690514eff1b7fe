"""Compiling with Numba, and keeping the machine code on disk for later processes."""

from __future__ import annotations

import atexit
import importlib.util
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
import platformdirs

from lyssafit.files import digest, write_text

_LOCK = threading.RLock()
_LOADED: dict[Callable[..., Any], Any] = {}


@cache
def cache_folder() -> Path:
    """A folder for this version of the engine, under LYSSAFIT_CACHE or the user's cache folder.

    Numba notices edits to a function's own file but not to what it calls, so the folder's name covers every file.
    """
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    root = Path(os.environ.get("LYSSAFIT_CACHE") or platformdirs.user_cache_dir("lyssafit"))
    folder = root / digest(sources)[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        folder = Path(tempfile.mkdtemp(prefix="lyssafit-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@contextmanager
def _caching() -> Iterator[None]:
    """Numba picks a function's cache folder when it is decorated; other users of Numba keep their own."""
    with _LOCK:
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
        try:
            yield
        finally:
            numba.config.CACHE_DIR = previous


def compiled(function: Callable[..., Any]) -> Any:
    """A function for Python to call. It releases the GIL, and divides by zero as NumPy does."""
    with _caching():
        return numba.njit(cache=True, nogil=True, error_model="numpy")(function)


def internal(function: Callable[..., Any]) -> Any:
    """A function that only compiled code calls. It allocates nothing, so it needs no reference counts."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return numba.njit(error_model="numpy", forceinline=True, **options)(function)


def address_of(function: Callable[..., Any], signature: Any) -> int:
    """Compile `function` to be called by address. It stays loaded for the life of the process.

    A function has one signature, which is left out of the key because Numba's are slow to hash.
    """
    if function not in _LOADED:
        with _caching():
            # Of two threads that race here, the first's code is kept, since its address may be in use.
            _LOADED.setdefault(function, numba.cfunc(signature, cache=True, error_model="numpy")(function))
    return int(_LOADED[function].address)


@cache
def load_source(source: str) -> ModuleType:
    """Import generated source from a file, because Numba caches only functions that have one."""
    name = f"lyssafit_kernel_{digest(source)[:24]}"
    path = cache_folder() / f"{name}.py"
    with _LOCK:
        if name in sys.modules:
            return sys.modules[name]
        if not path.is_file() or path.read_bytes() != source.encode():
            write_text(path, source, at_once=True)
        specification = importlib.util.spec_from_file_location(name, path)
        assert specification is not None and specification.loader is not None
        module = importlib.util.module_from_spec(specification)
        specification.loader.exec_module(module)
        sys.modules[name] = module
    return module
