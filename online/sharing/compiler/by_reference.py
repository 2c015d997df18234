"""A named tuple of arrays, as kernels pass it to each other: by one pointer.

Numba would pass seven words for each array, at every call. That is most of what it would then have to compile.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, imputils, types
from numba.core.datamodel import models
from numba.core.pythonapi import NativeValue, unbox
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import register_model


class Reference(types.Type):
    def __init__(self, arrays: Any) -> None:
        self.arrays, self.fingerprint = arrays, (arrays.fields, str(arrays))
        super().__init__(f"&{arrays.instance_class.__name__}")

    @property
    def key(self) -> Any:
        return self.arrays


@register_model(Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Reference) -> None:
        pointer = manager.lookup(reference.arrays).get_value_type().as_pointer()
        super().__init__(manager, reference, pointer)  # type: ignore[no-untyped-call]


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:  # type: ignore[override]
        return dict(zip(reference.arrays.fields, reference.arrays.types, strict=True)).get(name)


def _from_python(reference: Reference, value: Any, context: Any) -> Any:
    """Each array is described in place. Numba would take ten times the code, in each function for Python."""
    builder, python, failed = context.builder, context.pyapi, cgutils.false_bit
    pointer = cgutils.alloca_once(builder, context.context.get_value_type(reference.arrays))
    for place in range(len(reference.arrays)):
        array = builder.bitcast(cgutils.gep_inbounds(builder, pointer, 0, place), python.voidptr)
        status = python.numba_array_adaptor(python.tuple_getitem(value, place), array)
        failed = builder.or_(failed, cgutils.is_not_null(builder, status))
    with builder.if_then(failed, likely=False):
        python.err_set_string("PyExc_TypeError", f"every field of {reference} must be an array")
    return NativeValue(pointer, failed)


def _load_array(context: Any, builder: Any, reference: Reference, pointer: Any, name: str) -> Any:
    """No array moves while a kernel runs. Saying so lets the compiler take these loads out of loops."""

    def invariant(*path: int) -> Any:
        value = builder.load(cgutils.gep_inbounds(builder, pointer, 0, place, *path))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    place = reference.arrays.fields.index(name)
    kind = reference.arrays.types[place]
    model = context.data_model_manager[kind]
    data, shape, strides = map(model.get_field_position, ("data", "shape", "strides"))
    size = context.get_constant(types.intp, context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    array = builder.insert_value(ir.Constant(model.get_value_type(), None), invariant(data), data)
    array = builder.insert_value(array, size, model.get_field_position("itemsize"))
    for axis in reversed(range(kind.ndim)):
        length = invariant(shape, axis)
        array = builder.insert_value(builder.insert_value(array, length, [shape, axis]), size, [strides, axis])
        size = builder.mul(size, length) if axis else size
    return array


unbox(Reference)(_from_python)
imputils.lower_getattr_generic(Reference)(_load_array)
