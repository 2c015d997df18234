"""How kernels are declared and called.

A `kernel` is callable from other kernels; `compiled(kernel)` is the same function for Python callers. Each has one
signature, read from its annotations, and allocates nothing, so that it runs without reference counting.

To step through kernels in a debugger, set NUMBA_DISABLE_JIT=1. To check every index, set NUMBA_BOUNDSCHECK=1.
"""

from collections.abc import Callable
from typing import Annotated, Any, TypeVar, TypeVarTuple, cast

import numpy as np
from numpy.typing import NDArray

from online.sharing.compiler.interpreter import INTERPRETED, interpreted
from online.sharing.compiler.linker import declare, load

Function = TypeVar("Function", bound=Callable[..., Any])
Functions = TypeVarTuple("Functions")
Indices = Annotated[NDArray[Any], np.dtype(np.uint32)]
Integers = Annotated[NDArray[Any], np.dtype(np.int64)]
Floats = Annotated[NDArray[Any], np.dtype(np.float64)]


def kernel(function: Function) -> Function:
    return function if INTERPRETED else cast(Function, declare(function))


def small(function: Function) -> Function:
    """A kernel that takes less time than calling it would, and so is merged into its callers."""
    return function if INTERPRETED else cast(Function, declare(function, forceinline=True))


def inlined(function: Function) -> Function:
    """A kernel that returns a view of an array. Numba allows that only once it is copied into its caller."""
    return function if INTERPRETED else cast(Function, declare(function, inline="always"))


def compiled(function: Function, nogil: bool = False) -> Function:
    """Load or compile a kernel now. The result skips Numba's type dispatch: arrays must be just as annotated."""
    return compiled_together(function, nogil=nogil)[0]


def compiled_together(*kernels: *Functions, nogil: bool = False) -> tuple[*Functions]:
    """The same for several kernels. What they call in common is compiled once, and they load as one."""
    functions: tuple[Any, ...] = kernels
    return cast(tuple[*Functions], tuple(map(interpreted, functions) if INTERPRETED else load(functions, nogil)))
