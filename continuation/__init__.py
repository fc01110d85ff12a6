"""The whole bifurcation diagram of a model from one call.

>>> import continuation as ct
>>> model = ct.Model({"x": "mu + x - x^3"}, parameters={"mu": 0}, start={"x": 1})
>>> [point.label for point in ct.diagram(model, {"mu": (-1, 1)}).points]
['LP1', 'LP2']
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from continuation.errors import (
        ContinuationError,
        ContinuationWarning,
        InputError,
        ModelError,
        SolverError,
    )
    from continuation.model.loading import load_model
    from continuation.model.model import Model

# Each name is imported on first use, so that a script pays only for what it needs.
_HOMES = {
    "ContinuationError": "errors",
    "ContinuationWarning": "errors",
    "InputError": "errors",
    "Model": "model.model",
    "ModelError": "errors",
    "SolverError": "errors",
    "load_model": "model.loading",
}

__all__ = [
    "ContinuationError",
    "ContinuationWarning",
    "InputError",
    "Model",
    "ModelError",
    "SolverError",
    "load_model",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'continuation' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f"continuation.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__
