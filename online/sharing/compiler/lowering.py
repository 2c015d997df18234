"""Shorter LLVM code for what kernels do most, which is to index and slice contiguous arrays. The meaning is Python's.

Numba's general code takes some thirty instructions for an index and a few hundred for a slice. They optimise away,
but writing and optimising them is a large part of a first run.
"""

from typing import Any, cast

from numba.core import cgutils, types
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

_ITEMS, _DATA, _SHAPE = 2, 4, 5
"""Fields of an array, as Numba lays it out."""


class _Lower(Lower):
    builder: Any
    typeof: Any
    loadvar: Any

    def delvar(self, name: str) -> None:
        """Kernels count no references."""

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        kind, key = self.typeof(value.name), signature.args[1]
        plain = isinstance(kind, types.Array) and (kind.ndim, kind.layout) == (1, "C")
        if plain and not self.context.enable_boundscheck:
            array, place = self.loadvar(value.name), self.loadvar(index.name)
            if isinstance(key, types.Integer):
                place = self.context.cast(self.builder, place, self.typeof(index.name), types.intp)
                if self.typeof(index.name).signed:
                    place = self._from_either_end(array, place)
                item = self.context.unpack_value(self.builder, kind.dtype, self._address(array, place))
                return self.context.cast(self.builder, item, kind.dtype, resty)
            if key == types.slice2_type:
                return self._slice(array, place)
        return cast(Any, super()).lower_getitem(resty, expr, value, index, signature)

    def _slice(self, array: Any, span: Any) -> Any:
        builder, length = self.builder, self.builder.extract_value(array, [_SHAPE, 0])

        def bound(field: int, least: Any) -> Any:
            place = self._from_either_end(array, builder.extract_value(span, field))
            place = builder.select(builder.icmp_signed("<", place, least), least, place)
            return builder.select(builder.icmp_signed(">", place, length), length, place)

        start = bound(0, length.type(0))
        count = builder.sub(bound(1, start), start)
        view = builder.insert_value(array, self._address(array, start), _DATA)
        return builder.insert_value(builder.insert_value(view, count, [_SHAPE, 0]), count, _ITEMS)

    def _from_either_end(self, array: Any, place: Any) -> Any:
        backward = self.builder.add(place, self.builder.extract_value(array, [_SHAPE, 0]))
        return self.builder.select(cgutils.is_neg_int(self.builder, place), backward, place)

    def _address(self, array: Any, place: Any) -> Any:
        return self.builder.gep(self.builder.extract_value(array, _DATA), [place])


@register_pass(mutates_CFG=True, analysis_only=False)
class ShortLowering(NativeLowering):
    _name = "f2arm_lowering"
    lowering_class = _Lower
