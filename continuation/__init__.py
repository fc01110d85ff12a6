"""The whole bifurcation diagram of a model from one call.

>>> import continuation as ct
>>> model = ct.Model({"x": "mu + x - x^3"}, parameters={"mu": 0}, start={"x": 1})
>>> [point.label for point in ct.diagram(model, {"mu": (-1, 1)}).points]
['LP1', 'LP2']
"""

from continuation.errors import ContinuationError, ContinuationWarning, InputError, ModelError, SolverError

__all__ = ["ContinuationError", "ContinuationWarning", "InputError", "ModelError", "SolverError"]
