"""All use of Numba's private parts, which shorten compiling and survive a damaged cache.

Importing this fails under a Numba that lacks any of them. The engine then uses the public API, with the same results.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from llvmlite import binding
from numba.core import caching, ccallback, codegen, compiler

_OVERRIDDEN = (
    caching.IndexDataCacheFile._load_index,
    caching.IndexDataCacheFile._load_data,
    codegen.JITCodeLibrary._optimize_final_module,
    codegen.JITCodeLibrary._finalize_final_module,
    codegen.JITCodeLibrary._get_module_for_linking,
)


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


def tolerate_damage(cached: Any) -> None:
    with suppress(AttributeError):
        cached._cache._cache_file.__class__ = _Files


def cfunc(function: Callable[..., Any], signature: Any) -> Any:
    code = ccallback.CFunc(function, (signature.args, signature.return_type), {}, {"error_model": "numpy"})
    code.enable_caching()
    tolerate_damage(code)
    code.compile()
    return code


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


# A function that only compiled code calls allocates nothing, so it needs no reference counts.
INTERNAL = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False, "pipeline_class": _ForLinking}
