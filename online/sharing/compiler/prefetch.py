"""`prefetch(address)`: the processor's instruction to fetch memory into its cache, for kernels."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from online.sharing.compiler.interpreter import INTERPRETED

_NAME = "llvm.prefetch.p0"


def _prefetch(_typing: Any, _address: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        flag, pointer = ir.IntType(32), ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        function = builder.module.globals.get(_NAME) or ir.Function(builder.module, kind, _NAME)
        builder.call(function, [builder.inttoptr(arguments[0], pointer), flag(0), flag(3), flag(1)])  # read; keep; data

    return types.void(types.intp), generate


prefetch: Any = (lambda _address: None) if INTERPRETED else intrinsic(_prefetch)
