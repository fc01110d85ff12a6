"""A model of ordinary equations with time running backwards: x' = -f(x)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from continuation.model.field.base import VectorField
from continuation.model.field.differenced import DifferencedField
from continuation.model.field.symbolic import SymbolicField
from continuation.model.model import Model, forcing


def reversed_in_time(model: Model) -> Model:
    field = forcing(model).field
    backwards: VectorField
    if isinstance(field, SymbolicField):
        backwards = SymbolicField([-rate for rate in field.expressions], field.states, field.parameters)
    else:
        origin = np.append(model.start_vector, model.parameter_vector)
        backwards = DifferencedField(lambda points: -field.rates(points), field.size, origin)
    return model._with(_system=replace(model._system, field=backwards, equations=None, definitions=()))
