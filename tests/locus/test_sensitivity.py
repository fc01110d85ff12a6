"""The gradient of a multiplier against differences along the cycles of a plane."""

import numpy as np
import pytest

import continuation as ct
from continuation.core.corrector import correct_at_fixed
from continuation.core.problem import Problem
from continuation.cycle.collocation import OrdinaryCollocation
from continuation.cycle.curve import CycleCurve
from continuation.locus.cycles.sensitivity import log_gradient

ROESSLER = ct.Model({"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - a)"}, {"a": 2.2})
COUPLED = ct.Model(
    {"x": "y", "y": "a*(1 - x^2)*y - x + 0.2*u", "u": "v", "v": "-0.2*v - 2*u + 0.3*x + 0.2*x*u"}, {"a": 0.4}
)
PLANAR = ct.Model({"x": "y", "y": "a*(1 - x^2)*y - x"}, {"a": 2})


@pytest.mark.parametrize("model", [ROESSLER, COUPLED, PLANAR], ids=["real", "complex", "by the trace"])
def test_the_gradient_gives_the_change_along_a_family(model):
    curve, u = CycleCurve.holding(Problem(model, {"a": (0, 5)}), ct.find_cycle(model))

    def at(change):
        place = correct_at_fixed(curve, np.r_[u[:-1], u[-1] + change]).u
        cycle = OrdinaryCollocation(curve.space.field, *curve.space.unpacked(place))
        monodromy = cycle.monodromy()[0]
        return place, cycle, monodromy, np.sort_complex(monodromy.multipliers()[0])

    (before, *_, lower), (_, cycle, monodromy, multipliers), (after, *_, upper) = map(at, (-1e-4, 0, 1e-4))
    for multiplier, change in zip(multipliers.tolist(), np.log(upper / lower)):
        for factor in (1, 1j) if multiplier.imag else (1,):
            gradient = log_gradient(cycle, monodromy, multiplier, factor)
            assert gradient @ (after - before) == pytest.approx((factor * change).real, rel=1e-5)
