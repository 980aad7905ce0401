"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload, register_jitable

from radiotrack.kernel_cache import compile_cached

Function = TypeVar("Function", bound=Callable[..., Any])

# For a kernel's integer that starts as a literal or an int32, for which its callees would be compiled a second time.
plain_int = cast(Callable[[int], int], np.int64)


def _known(**options: bool) -> dict[str, bool]:
    """Those of Numba's undocumented options that this release of it has. They only save time."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk and release the GIL. Division by zero follows NumPy."""
    return _compile(function)


def fused_kernel(function: Function) -> Function:
    """A `kernel` that may multiply and add in one instruction, so its last bit may depend on the compiler."""
    return _compile(function, fastmath={"contract"})


def inline_kernel(function: Function) -> Function:
    """A small `kernel` that is merged into its callers, which spares a hot loop the cost of passing arrays."""
    return _compile(function, inline="always")


def subkernel(function: Function) -> Function:
    """A piece of a large kernel: it compiles and runs faster than a `kernel`, but cannot allocate."""
    return cast(Function, register_jitable(error_model="numpy", **_known(_nrt=False, no_cfunc_wrapper=True))(function))


def inline_subkernel(function: Function) -> Function:
    """A `subkernel` that is always merged into its callers, for the few loops where a call's cost shows."""
    return cast(Function, register_jitable(error_model="numpy", **_known(_nrt=False, forceinline=True))(function))


def plus(total: Any, term: Any) -> Any:
    """`total + term` in a loop whose terms may be added in any order, so that it can use vector instructions.

    `fastmath` would allow that too, but it lets two compilations of one source round differently.
    """
    return total + term


@intrinsic
def _add_in_any_order(_: Any, total: Any, term: Any) -> Any:
    return total(total, total), lambda context, builder, signature, values: builder.fadd(*values, flags=["reassoc"])


overload(plus, strict=False, jit_options=_known(forceinline=True))(
    lambda total, term: lambda total, term: _add_in_any_order(total, term)
)


@intrinsic
def stack_doubles(_: Any, count: Any) -> Any:
    """A constant number of zeros for `numba.carray`, until the kernel returns. They can stay in registers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        block = ir.ArrayType(ir.DoubleType(), count.literal_value)
        with builder.goto_entry_block():
            memory = builder.alloca(block)
        builder.store(ir.Constant(block, None), memory)
        return builder.bitcast(memory, ir.DoubleType().as_pointer())

    return (types.CPointer(types.float64)(count), generate) if isinstance(count, types.IntegerLiteral) else None


def _compile(function: Function, **options: Any) -> Function:
    return cast(Function, compile_cached(function, nogil=True, error_model="numpy", **options))
