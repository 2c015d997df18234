"""Kernels as plain Python, under NUMBA_DISABLE_JIT=1. They give the same results, some hundred times more slowly."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.core import config

INTERPRETED = bool(vars(config)["DISABLE_JIT"])


class Record(np.void):  # type: ignore[misc]
    """One row of an array of records, with its fields as attributes, and signed integers widened as Numba does."""

    def __getattribute__(self, name: str) -> Any:
        if name not in super().__getattribute__("dtype").fields:
            return super().__getattribute__(name)
        value = self[name]
        return value if isinstance(value, np.floating | np.uint64) else value.item()

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


class _Indices(np.ndarray[Any, Any]):
    """Its items are Python's integers, since a difference of two unsigned ones would wrap around."""

    def __getitem__(self, index: Any) -> Any:
        item = super().__getitem__(index)
        return item if isinstance(item, np.ndarray) else int(item)


def interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):  # compiled, a division by zero or an overflow is silent too
            result = function(*map(_with_attributes, arguments))
        return result.item() if isinstance(result, np.generic) else result

    return call


def _with_attributes(value: Any) -> Any:
    if isinstance(value, tuple):
        return type(value)(*map(_with_attributes, value))
    if isinstance(value, np.ndarray) and value.dtype.names:
        return value.view(np.dtype((Record, value.dtype)))
    if isinstance(value, np.ndarray) and value.dtype == np.uint32:
        return value.view(_Indices)
    return value
