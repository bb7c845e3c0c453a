"""The two decorators for compiled loops, with the options that make them quick to compile and to run.

Numba's reference counts are switched off, which shortens its compile time. So a compiled function cannot
allocate or return an array: it fills arrays that its caller has made. Division by zero gives infinity, as it
does in NumPy, and no index is checked. It may hold no closure, and may not raise.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit, version_info
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused. NaN and infinity keep their meaning, which `fastmath=True` would give up.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": _FAST_MATH, "no_cfunc_wrapper": True}

LEAN_RELEASES = {(0, 68)}  # of Numba. Any other gets its own compiler, which is slower.
if version_info.short in LEAN_RELEASES:
    from grasp_common.runtime.lean_compiler import LeanCompiler

    _OPTIONS["pipeline_class"] = LeanCompiler


def kernel(function: Function) -> Function:
    """Compiles a function that Python calls. It is cached on disk, and runs without the interpreter lock."""
    return cast(Function, njit(cache=True, nogil=True, **_OPTIONS)(function))


def subroutine(function: Function) -> Function:
    """Compiles a function into each kernel that calls it. Called from Python, it stays plain Python.

    Numba's cache looks only at the kernel's own file, so a kernel in another file does not notice a change.
    """
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))
