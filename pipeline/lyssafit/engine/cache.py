"""Compiling with Numba, and keeping the machine code on disk for later processes."""

from __future__ import annotations

import atexit
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
import platformdirs
from llvmlite import binding
from numba.core import caching, ccallback, codegen, compiler
from numba.core.registry import cpu_target

from lyssafit.support.errors import InputError, SourceLocation
from lyssafit.support.files import digest, write_text

if numba.config.DISABLE_JIT:
    raise InputError(
        "is set, but the solvers exist only as compiled code. Unset it.", SourceLocation("NUMBA_DISABLE_JIT")
    )

_LOCK = threading.RLock()
_LOADED: dict[Callable[..., Any], Any] = {}


@cache
def cache_folder() -> Path:
    """A folder for this engine on this processor, under LYSSAFIT_CACHE or the user's cache folder.

    Numba notices edits to a function's own file but not to what it calls, so the folder's name covers every file. It
    numbers a function's files as they come, so two processors that shared a folder could take each other's.
    """
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    root = Path(os.environ.get("LYSSAFIT_CACHE") or platformdirs.user_cache_dir("lyssafit"))
    machine = numba.__version__, sys.version, cpu_target.target_context.codegen().magic_tuple()
    folder = root / digest(sources + repr(machine).encode())[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        folder = Path(tempfile.mkdtemp(prefix="lyssafit-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


class _Files(caching.IndexDataCacheFile):
    """A file that is empty or cut counts as absent, and is written again. Unpickling one can raise anything."""

    def _load_index(self) -> Any:
        with suppress(Exception):
            return super()._load_index()
        return {}

    def _load_data(self, name: str) -> Any:
        with suppress(Exception):
            return super()._load_data(name)
        return None


def _cached(owner: Any) -> Any:
    """Numba picks a function's cache folder when caching is turned on; other users of Numba keep their own."""
    with _LOCK:
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
        try:
            owner.enable_caching()
        finally:
            numba.config.CACHE_DIR = previous
    owner._cache._cache_file.__class__ = _Files
    return owner


def compiled(function: Callable[..., Any]) -> Any:
    """A function for Python to call. It releases the GIL, and divides by zero as NumPy does."""
    return _cached(numba.njit(nogil=True, error_model="numpy")(function))


class _Unfinished(codegen.JITCodeLibrary):
    """Code that is only ever linked into its callers. Numba would optimise it and make machine code of it anyway, and
    so do both again at every level of calls.
    """

    _final_module: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()
        # Numba stores a pointer in each function's environment, so those alone are loaded.
        kept = [str(variable) for variable in self._final_module.global_variables if "NumbaEnv" in variable.name]
        self._final_module = binding.parse_assembly("\n".join(kept))
        super()._finalize_final_module()


class _ForLinking(compiler.Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _Unfinished(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()


def internal(function: Callable[..., Any]) -> Any:
    """A function that only compiled code calls. It allocates nothing, so it needs no reference counts."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return numba.njit(error_model="numpy", forceinline=True, pipeline_class=_ForLinking, **options)(function)


def address_of(function: Callable[..., Any], signature: Any) -> int:
    """Compile `function` to be called by address. It stays loaded for the life of the process.

    A function has one signature, which is left out of the key because Numba's are slow to hash.
    """
    if function not in _LOADED:
        code = _cached(ccallback.CFunc(function, (signature.args, signature.return_type), {}, {"error_model": "numpy"}))
        code.compile()
        # Of two threads that race here, the first's code is kept, since its address may be in use.
        _LOADED.setdefault(function, code)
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
