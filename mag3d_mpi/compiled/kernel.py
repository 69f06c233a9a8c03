"""The decorators that make a function a compiled kernel.

A kernel has one declared signature, so the set of them is closed: it is compiled once, and no input
can cause another compilation. Kernels allocate nothing; their callers pass the work space.
"""

from collections.abc import Callable
from typing import Annotated, Any, get_args, get_origin

import numba

from .cache import KERNELS, KernelFile

# Without Numba's runtime there is no reference counting of arrays in inner loops.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_SAFE_MATH = {"contract", "nsz"}


class Kernel:
    """A function that Python calls, loaded from the cache or compiled on first use."""

    def __init__(self, function: Callable[..., Any], fastmath: set[str]) -> None:
        self._function, self._fastmath = function, fastmath
        self._compiled: Any = None
        self.__doc__ = function.__doc__
        KERNELS.append(self)

    @property
    def file(self) -> KernelFile:
        return KernelFile(self._function.__module__, self._function.__name__)

    @property
    def is_ready(self) -> bool:
        return self._compiled is not None or self.file.exists()

    def load(self) -> Any:
        if self._compiled is None:
            dispatcher = numba.njit(fastmath=self._fastmath, **_OPTIONS)(self._function)
            dispatcher._cache = self.file
            *arguments, result = map(_numba_type, self._function.__annotations__.values())
            dispatcher.compile(result(*arguments))
            dispatcher.disable_compile()
            self._compiled = dispatcher
        return self._compiled

    def __call__(self, *arguments: Any) -> Any:
        return (self._compiled or self.load())(*arguments)


def _numba_type(hint: Any) -> Any:
    if get_origin(hint) is Annotated:
        _, element, axes = get_args(hint)
        return numba.types.Array(getattr(numba.types, element), axes, "C")
    if hasattr(hint, "_fields"):
        return numba.types.BaseTuple.from_types([_numba_type(part) for part in hint.__annotations__.values()], hint)
    return {int: numba.int64, float: numba.float64, bool: numba.boolean, None: numba.void}[hint]


def kernel(function: Callable[..., Any]) -> Kernel:
    """Its annotations, of the types in `arrays` or named tuples of them, are its one signature."""
    return Kernel(function, _SAFE_MATH)


def reducing(function: Callable[..., Any]) -> Kernel:
    """A kernel whose sums the compiler may regroup, which it needs to vectorize a reduction."""
    return Kernel(function, _SAFE_MATH | {"reassoc"})


def helper(function: Callable[..., Any]) -> Any:
    """A function that only kernels call, inlined so that their loops vectorize."""
    return numba.njit(fastmath=_SAFE_MATH, forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def subroutine(function: Callable[..., Any]) -> Any:
    """A long function that only kernels call. It is not inlined, which keeps compiling short."""
    return numba.njit(fastmath=_SAFE_MATH, no_cpython_wrapper=True, **_OPTIONS)(function)
