"""Compiler options and the on-disk cache, in one place."""

import copy
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite.binding import Linkage
from numba.core.caching import _CacheLocator
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import cpu_target
from numba.core.types import unliteral
from numpy.typing import NDArray
from platformdirs import user_cache_path

from .. import sources

Function = TypeVar("Function", bound=Callable[..., Any])
Array = NDArray[np.float64]
Indices = NDArray[np.intp]

_njit: Any = numba.njit  # Numba's own annotations lack what is used here
_config: Any = numba.config
intrinsic: Any = numba.extending.intrinsic

_TARGET = cpu_target.target_context.codegen().magic_tuple()
CPU_FEATURES: list[str] = _TARGET[2].split(",")


class _Unlinked(JITCodeLibrary):
    """A helper's code, kept as IR for the entry that uses it.

    Numba would optimise and assemble each helper together with everything below it, so a deep
    kernel would be compiled many times over. Helpers never run by themselves.
    """

    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            if not function.is_declaration:
                # Unaligned, each spilled vector would straddle two cache lines. llvmlite prints the
                # alignment only beside another attribute.
                function.attributes.add("nounwind")
                function.attributes.alignstack = 64
        super().add_ir_module(ir_module)

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """Only an entry asks. It gets this helper and all below it, each once, and callers first."""
        whole = self._final_module.clone()
        for library in reversed(list(_callees_first(self, {}))[:-1]):
            helper = isinstance(library, _Unlinked)
            module = library._final_module if helper else library._get_module_for_linking()
            whole.link_in(module, preserve=True)
        for function in whole.functions:
            if not function.is_declaration and function.linkage == Linkage.external:
                function.linkage = Linkage.linkonce_odr
        return whole

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        """With no machine code there is no place for the Python environment, which none needs."""
        without: Any = copy.copy(self._codegen)
        without.set_env = lambda name, environment: None
        return without


def _callees_first(library: Any, found: dict[Any, None]) -> dict[Any, None]:
    for callee in library._linking_libraries if isinstance(library, _Unlinked) else ():
        if callee not in found:
            _callees_first(callee, found)
    found[library] = None
    return found


class _HelperCompiler(Compiler):
    def define_pipelines(self) -> Any:
        """Helpers have no closures and no array expressions, so nothing needs to look for them."""
        (pipeline,) = super().define_pipelines()
        needless = "inline_closure_likes", "nopython_rewrites"
        pipeline.passes = [p for p in pipeline.passes if p[0].name() not in needless]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, func: Any) -> Any:
        self.state.library = _Unlinked(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


def _internal(function: Function, forceinline: bool) -> Function:
    # No fastmath: it would delete the NaN checks that flag a failed point.
    dispatcher = _njit(
        pipeline_class=_HelperCompiler,
        forceinline=forceinline,
        error_model="numpy",
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
    )(function)
    # Numba would compile a copy for each constant argument, which doubles the time to compile.
    typed = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: typed(tuple(map(unliteral, args)), kws)
    return dispatcher


def inline(function: Function) -> Function:
    """A small helper, merged into its callers."""
    return _internal(function, forceinline=True)


def routine(function: Function) -> Function:
    """A larger helper, callable from compiled code only."""
    return _internal(function, forceinline=False)


def _cache_folder() -> Path | None:
    """A folder named for every kernel source, the compiler and the CPU; None if none is writable.

    Numba itself looks only at the file that defines a function, so an edited helper would leave
    stale physics in its cache.
    """
    about = __name__, sources.digest(), _TARGET, numba.__version__, np.__version__, sys.version
    digest = hashlib.sha256(repr(about).encode())
    base = os.environ.get("NUMBA_CACHE_DIR") or user_cache_path()
    folder = Path(base, "atdm-fast", digest.hexdigest()[:20])
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


CACHE = _cache_folder()


class _Locator(_CacheLocator):
    """Keeps every kernel in CACHE, whose name says all. Copies of one source then share it."""

    def get_cache_path(self) -> str:
        return str(CACHE)

    def get_source_stamp(self) -> int:
        return 0

    def get_disambiguator(self) -> str:
        return ""

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> Any:
        return cls()


def _cached(function: Function, **options: bool) -> Function:
    # Numba reads this when it decorates; other users of Numba get theirs back.
    theirs, _config.CACHE_LOCATOR_CLASSES = _config.CACHE_LOCATOR_CLASSES, f"{__name__}._Locator"
    try:
        common = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
        return _njit(cache=CACHE is not None, **common, **options)(function)
    finally:
        _config.CACHE_LOCATOR_CLASSES = theirs


def entry(function: Function) -> Function:
    """A cached kernel that Python calls, and that releases the GIL."""
    return _cached(function)


def parallel_entry(function: Function) -> Function:
    """The same with `@njit(parallel=True)`, so that its `prange` runs on Numba's threads."""
    return _cached(function, parallel=True)
