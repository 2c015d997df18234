"""Two instructions of the processor that Numba does not reach.

`prefetch(address)` fetches memory into the cache. `least(values)` finds the minimum with vector instructions; there
must be some values, a multiple of LANES, and no NaN among them.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from online.sharing.compiler.interpreter import INTERPRETED

LANES = 16


def _prefetch(_typing: Any, _address: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        flag, pointer = ir.IntType(32), ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.inttoptr(arguments[0], pointer), flag(0), flag(3), flag(1)])  # read; keep; data

    return types.void(types.intp), generate


def _least(_typing: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        array, vector = (
            context.make_array(values)(context, builder, arguments[0]),
            ir.VectorType(ir.DoubleType(), LANES),
        )
        vectors, length = builder.bitcast(array.data, vector.as_pointer()), builder.extract_value(array.shape, 0)
        lows = cgutils.alloca_once_value(builder, builder.load(vectors, align=8))
        with cgutils.for_range(builder, builder.udiv(length, length.type(LANES)), length.type(1)) as loop:
            new, old = builder.load(builder.gep(vectors, [loop.index]), align=8), builder.load(lows)
            builder.store(builder.select(builder.fcmp_ordered("<", old, new), old, new), lows)
        kind = ir.FunctionType(ir.DoubleType(), [vector])
        reduce = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.fmin.v{LANES}f64")
        return builder.call(reduce, [builder.load(lows)], fastmath=("nnan",))

    return types.float64(values), generate


least: Any = min if INTERPRETED else intrinsic(_least)
prefetch: Any = (lambda _address: None) if INTERPRETED else intrinsic(_prefetch)
