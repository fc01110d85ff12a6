"""The coefficients that decide the case at a point of codimension 2 of cycles, from `centre_manifold`.

With real amplitudes x and y, complex ones z and w, and time in the model's own units:

    CPC   x' = c x^3                                  R1    x' = y,  y' = a x^2 + b x y
    GPD   x' = e x^5                                  R2    x' = y,  y' = a x^3 + b x^2 y
    CH    |z|' = e |z|^5                              R3    z' = b conj(z)^2 + c z |z|^2,  as |b| and Re c
    R4    z' = c z |z|^2 + d conj(z)^3,  as A = c / |d|
    LPPD, LPNS    x' = a20 x^2 + a02 |z|^2,    |z|' = b11 x |z|
    PDNS, NSNS    |z|' = |z| (p11 |z|^2 + p12 |w|^2),    |w|' = |w| (p21 |z|^2 + p22 |w|^2).

At a doubling, z is real. Each mode's square has integral 1 over the period, and where the sign of x is free
it makes a or a20 positive.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from itertools import cycle

import numpy as np

from continuation.cycle.normal_forms import CycleExpansion
from continuation.locus.cycles.centre_manifold import (
    Amplitude,
    CentreManifold,
    complex_amplitudes,
    real_amplitudes,
)
from continuation.solution import Kind

# Long rays lose to truncation and short ones to rounding. A coefficient is kept once two neighbouring
# reaches, with different borders, agree so well.
_REACHES = 0.5, 0.2, 0.08, 0.03, 0.012
_AGREEMENT = 5e-4

Rate = Callable[..., complex]


def coefficients(
    manifold: type[CentreManifold], expansion: CycleExpansion, kind: Kind, angles: list[float]
) -> dict[str, float]:
    """Those that can be had to three digits. `angles` are those of the complex multipliers."""
    other = copy.copy(expansion)
    other.borders = expansion.borders[::-1]
    kept: dict[str, float] = {}
    before: dict[str, float] = {}
    for each, reach in zip(cycle((expansion, other)), _REACHES):
        try:
            values = _FORMS[kind](manifold(each, _amplitudes(each, kind, angles), reach).rate)
        except (np.linalg.LinAlgError, ZeroDivisionError):
            values = {}
        for name in values.keys() & before.keys() - kept.keys():
            if math.isclose(values[name], before[name], rel_tol=_AGREEMENT):
                kept[name] = values[name]
        before = values or before
        if len(kept) == len(before) > 0:
            break
    return {name: kept[name] for name in before if name in kept}


def _amplitudes(expansion: CycleExpansion, kind: Kind, angles: list[float]) -> list[Amplitude]:
    found = []
    if kind in (Kind.CPC, Kind.R1, Kind.LPPD, Kind.LPNS):
        found += real_amplitudes(expansion, 1.0, 1 + (kind == Kind.R1))
    if kind in (Kind.GPD, Kind.R2, Kind.LPPD, Kind.PDNS):
        found += real_amplitudes(expansion, -1.0, 1 + (kind == Kind.R2))
    for angle in {Kind.R3: [math.tau / 3], Kind.R4: [math.tau / 4]}.get(kind, angles):
        found += complex_amplitudes(expansion, angle)
    return found


def _oriented(**values: complex) -> dict[str, float]:
    sign = math.copysign(1.0, next(iter(values.values())).real)
    return {name: sign * value.real for name, value in values.items()}


def _real(**values: complex) -> dict[str, float]:
    return {name: value.real for name, value in values.items()}


def _quarter(g: Rate) -> dict[str, float]:
    ratio = g(0, 2, 1) / abs(g(0, 0, 3))
    return {"re_A": ratio.real, "im_A": ratio.imag}


_FORMS: dict[Kind, Callable[[Rate], dict[str, float]]] = {
    Kind.CPC: lambda g: _real(c=g(0, 3)),
    Kind.GPD: lambda g: _real(e=g(0, 5)),
    Kind.CH: lambda g: _real(e=g(0, 3, 2)),
    Kind.R1: lambda g: _oriented(a=g(1, 2, 0), b=g(1, 1, 1) + 2 * g(0, 2, 0)),
    Kind.R2: lambda g: _real(a=g(1, 3, 0), b=g(1, 2, 1) + 3 * g(0, 3, 0)),
    Kind.R3: lambda g: _real(b=abs(g(0, 0, 2)), c=g(0, 2, 1)),
    Kind.R4: _quarter,
    Kind.LPPD: lambda g: _oriented(a20=g(0, 2, 0), a02=g(0, 0, 2), b11=g(1, 1, 1)),
    Kind.LPNS: lambda g: _oriented(a20=g(0, 2, 0, 0), a02=g(0, 0, 1, 1), b11=g(1, 1, 1, 0)),
    Kind.PDNS: lambda g: _real(p11=g(0, 3, 0, 0), p12=g(0, 1, 1, 1), p21=g(1, 2, 1, 0), p22=g(1, 0, 2, 1)),
    Kind.NSNS: lambda g: _real(
        p11=g(0, 2, 1, 0, 0), p12=g(0, 1, 0, 1, 1), p21=g(2, 1, 1, 1, 0), p22=g(2, 0, 0, 2, 1)
    ),
}
