"""Compiling with Numba, and keeping the machine code on disk for later processes."""

from __future__ import annotations

import atexit
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
import platformdirs
from llvmlite import binding

from lyssafit.support.errors import InputError, SourceLocation
from lyssafit.support.files import digest, write_text

if numba.config.DISABLE_JIT:
    raise InputError(
        "is set, but the solvers exist only as compiled code. Unset it.", SourceLocation("NUMBA_DISABLE_JIT")
    )

_private: Any = None
with suppress(ImportError, AttributeError):
    _private = import_module("lyssafit.engine.numba_private")

_LOCK = threading.RLock()
_LOADED: dict[Callable[..., Any], Any] = {}


def _host_features() -> str:
    with suppress(RuntimeError):  # LLVM cannot tell on some systems.
        return str(binding.get_host_cpu_features().flatten())
    return ""


@cache
def cache_folder() -> Path:
    """A folder for this engine on this processor, under LYSSAFIT_CACHE or the user's cache folder.

    Numba notices edits to a function's own file but not to what it calls, so the folder's name covers every file. It
    numbers a function's files as they come, so two processors that shared a folder could take each other's.
    """
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    root = Path(os.environ.get("LYSSAFIT_CACHE") or platformdirs.user_cache_dir("lyssafit"))
    host = binding.get_process_triple(), binding.get_host_cpu_name(), _host_features()
    machine = numba.__version__, sys.version, host, numba.config.CPU_NAME, numba.config.CPU_FEATURES
    folder = root / digest(sources + repr(machine).encode())[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        folder = Path(tempfile.mkdtemp(prefix="lyssafit-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@contextmanager
def _own_folder() -> Iterator[None]:
    """Numba picks a function's cache folder when caching is turned on; other users of Numba keep their own."""
    with _LOCK:
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
        try:
            yield
        finally:
            numba.config.CACHE_DIR = previous


def compiled(function: Callable[..., Any]) -> Any:
    """A function for Python to call. It releases the GIL, and divides by zero as NumPy does."""
    with _own_folder():
        found = numba.njit(nogil=True, error_model="numpy", cache=True)(function)
    if _private:
        _private.tolerate_damage(found)
    return found


def internal(function: Callable[..., Any]) -> Any:
    """A function that only compiled code calls."""
    return numba.njit(error_model="numpy", forceinline=True, **(_private.INTERNAL if _private else {}))(function)


def address_of(function: Callable[..., Any], signature: Any) -> int:
    """Compile `function` to be called by address. It stays loaded for the life of the process.

    A function has one signature, which is left out of the key because Numba's are slow to hash.
    """
    if function not in _LOADED:
        with _own_folder():
            public = numba.cfunc(signature, cache=True, error_model="numpy")
            # Of two threads that race here, the first's code is kept, since its address may be in use.
            _LOADED.setdefault(function, _private.cfunc(function, signature) if _private else public(function))
    return int(_LOADED[function].address)


def addresses_in(source: str, names: Iterable[str], signature: Any) -> list[int]:
    """Of these functions of some generated source; 0 for one that it does not have."""
    module = load_source(source)
    return [address_of(getattr(module, name), signature) if hasattr(module, name) else 0 for name in names]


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
        module = ModuleType(name)
        module.__file__ = str(path)
        exec(compile(source, path, "exec"), vars(module))  # An import would trust a bytecode file that may be cut.
        sys.modules[name] = module
    return module
