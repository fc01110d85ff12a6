"""Functions of a model that both Python and the kernels can call."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from continuation.model.kernels.evaluation import Pointer, evaluate
from continuation.numerics.arrays import Array


class PointFunction:
    """Takes stacked rows of `width` inputs. Each row gives an array of some `shape`.

    It runs the machine code at the address `code`, which `owner` keeps alive, or else calls the `owner`.
    """

    def __init__(self, width: int, shape: tuple[int, ...], owner: Any, code: int = 0) -> None:
        self._width = width
        self._shape = shape
        self._owner = owner if code else partial(_write, owner, width, math.prod(shape))
        python = 0 if code else id(self._owner)
        self.pointer = Pointer(code=code, python=python, inputs=width, outputs=math.prod(shape))
        self.pointer.arrays.owner = self._owner

    def __call__(self, points: Array) -> Array:
        check_width(points, self._width)
        values = np.empty(points.shape[:-1] + self._shape)
        evaluate(self.pointer, points, math.prod(points.shape[:-1]), values)
        return values


def check_width(points: Array, width: int) -> None:
    if points.shape[-1] != width:  # the machine code would read past the end
        raise ValueError(f"Expected rows of {width} inputs, not of {points.shape[-1]}.")


def _write(
    function: Callable[[Array], Array], inputs: int, outputs: int, values: int, points: int, count: int
) -> None:
    with np.errstate(all="ignore"):
        found = function(_array_at(points, count * inputs).reshape(count, inputs).copy())
    _array_at(values, count * outputs)[:] = found.ravel()


def _array_at(address: int, count: int) -> Array:
    return np.frombuffer(memoryview((ctypes.c_double * count).from_address(address)))
