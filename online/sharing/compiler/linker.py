"""From kernels to machine code. This module uses Numba's internals, which is why its version is pinned.

Left to itself, Numba optimises and compiles each function together with all that it calls, so the innermost kernels
are compiled dozens of times. Here it only translates each kernel into LLVM's language. The kernels that Python asks
for are then linked with their callees into one library, which is optimised, compiled and cached once.
"""

import gc
import hashlib
import sys
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from types import ModuleType
from typing import Annotated, Any, NamedTuple, cast, get_args, get_origin, get_type_hints

import llvmlite.binding as llvm
import numba
from numba.core import config
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.environment import Environment
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.typed_passes import NativeLowering

from online.sharing.compiler.by_reference import Reference
from online.sharing.compiler.cache import cached
from online.sharing.compiler.lowering import ShortLowering

_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean}
_OPTIONS = {"nopython": True, "_nrt": False, "error_model": "numpy", "no_rewrites": True, "forceinline": False}
"""Unless told otherwise, a kernel would inherit `forceinline` from its first caller."""
_NO_WRAPPERS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def declare(function: Callable[..., Any], **options: Any) -> Any:
    return _Kernel(function, targetoptions=_OPTIONS | _NO_WRAPPERS | options, pipeline_class=_Translator)


def load(kernels: Sequence[Any], nogil: bool) -> list[Any]:
    """A function for Python to call, for each kernel."""
    context = cpu_target.target_context
    machine = sys.version, numba.__version__, context.codegen().magic_tuple(), bool(vars(config)["BOUNDSCHECK"])
    with global_compiler_lock:
        code, entries = cached(
            (machine, nogil, [kernel.fingerprint for kernel in kernels]), lambda: _link(kernels, nogil)
        )
        library = context.codegen().unserialize_library(code)
        return [context.get_executable(library, entry, Environment.from_fndesc(entry)) for entry in entries]


def _link(kernels: Sequence[Any], nogil: bool) -> tuple[Any, list[Any]]:
    _give_notice()
    collecting = gc.isenabled()
    gc.disable()  # the compiler makes millions of objects, and frees few
    try:
        results = [kernel.translation for kernel in kernels]
    finally:
        if collecting:
            gc.enable()
    library: Any = _Translation("kernels")
    for result in results:
        library.add_linking_library(result.library)
        result.target_context.create_cpython_wrapper(
            library, result.fndesc, result.environment, result.call_helper, nogil
        )
        result.fndesc.typemap = result.fndesc.calltypes = None  # not needed again, and not to be stored
    entries = [result.fndesc for result in results]
    exported = {name for entry in entries for name in (entry.llvm_cpython_wrapper_name, entry.env_name)}
    return library.machine_code(exported), entries


@cache
def _give_notice() -> None:
    print("Compiling f2arm's kernels. This takes under half a minute, and later runs reuse them.", file=sys.stderr)


class _Kernel(CPUDispatcher):
    """Translated when a caller first needs it, and for its annotated types alone."""

    _compiler: Any

    @cached_property
    def argument_types(self) -> tuple[Any, ...]:
        return tuple(_type_of(hint) for name, hint in self.py_func.__annotations__.items() if name != "return")

    @cached_property
    def fingerprint(self) -> str:
        """Of its code and types, the constants that it uses, and the same of its callees."""
        code, scope = self.py_func.__code__, self.py_func.__globals__
        named = [scope[name] for name in code.co_names if name in scope]
        ours = [
            vars(value) for value in named if isinstance(value, ModuleType) and value.__name__.startswith("online.")
        ]
        named += [module[name] for module in ours for name in code.co_names if name in module]  # as in `grants.join`
        used = [value for value in named if not isinstance(value, ModuleType)]
        parts = [self.__module__, code.co_name, self.targetoptions, code.co_code, code.co_consts, code.co_names]
        parts += [getattr(value, "fingerprint", value) for value in (*used, *self.argument_types)]
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    @cached_property
    def translation(self) -> Any:
        result = self.overloads[self.argument_types] = self._compiler.compile(self.argument_types, None)
        self.targetctx.insert_user_function(self, result.fndesc, [result.library])
        self.disable_compile()
        return result

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return self.translation and super().get_call_template(args, kws)

    def get_overload(self, signature: Any) -> Any:
        return self


class _Translator(Compiler):
    def define_pipelines(self) -> Any:
        self.state.flags.no_compile = True
        self.state.library = _Translation(self.state.func_id.func_qualname)
        (pipeline,) = cast(Any, super()).define_pipelines()
        pipeline.passes = [(ShortLowering if step is NativeLowering else step, name) for step, name in pipeline.passes]
        pipeline.finalize()
        return [pipeline]


class _Translation(JITCodeLibrary):
    """A library that stays in LLVM's language, with references to those of its callees."""

    def __init__(self, name: str) -> None:
        cast(Any, super()).__init__(cpu_target.target_context.codegen(), name)

    def add_llvm_module(self, module: Any) -> None:
        self._final_module.link_in(module)

    def finalize(self) -> None:
        self._finalized = True

    def machine_code(self, exported: set[str]) -> Any:
        """With all its callees, as `unserialize_library` takes it."""
        module, libraries = self._final_module, list(dict.fromkeys(self._linking_libraries))
        for library in libraries:
            if isinstance(library, _Translation):
                libraries += [callee for callee in dict.fromkeys(library._linking_libraries) if callee not in libraries]
        for library in libraries:
            if isinstance(library, _Translation):
                module.link_in(library._final_module, preserve=True)
        for library in libraries:
            if not isinstance(library, _Translation):
                module.link_in(library._get_module_for_linking(), preserve=True)
        for symbol in *module.functions, *module.global_variables:
            if not symbol.is_declaration and symbol.name not in exported:
                symbol.linkage = "internal"
        machine = self.codegen._tm
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        options.loop_unrolling = options.loop_vectorization = False  # they double the code, and our loops are short
        passes = llvm.create_pass_builder(machine, options)
        passes.getModulePassManager().run(module, passes)
        return self.name, "object", (machine.emit_object(module), module.as_bitcode())


@cache
def _type_of(hint: Any) -> Any:
    """A scalar, an array as `Annotated[..., dtype]` or `Annotated[..., dtype, dimensions]`, or a named tuple."""
    types: Any = numba.types
    if hint in _SCALARS:
        return _SCALARS[hint]
    if get_origin(hint) is Annotated:
        _, dtype, *dimensions = get_args(hint)
        return types.Array(numba.from_dtype(dtype), max(dimensions, default=1), "C")
    fields = get_type_hints(cast(NamedTuple, hint), include_extras=True).values()
    return Reference(types.BaseTuple.from_types([_type_of(field) for field in fields], hint))
