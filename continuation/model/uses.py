"""What the rates of a model given as text depend on."""

from __future__ import annotations

from continuation.model.field.symbolic import SymbolicField
from continuation.model.model import Model, vector_field


def parameters_in_rates(model: Model) -> list[str]:
    """Those in a rate or a delay."""
    field = vector_field(model)
    assert isinstance(field, SymbolicField)
    used = set().union(*(e.free_symbols for e in (*field.expressions, *field.delay_expressions)))
    return [name for name, symbol in zip(model.parameters, field.parameters) if symbol in used]
