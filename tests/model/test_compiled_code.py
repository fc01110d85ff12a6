"""Machine code and derivatives against the formulas as typed."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pytest import approx

import continuation as ct
from continuation.model.model import vector_field

factors = st.lists(st.sampled_from("xyz"), min_size=1, max_size=4).map("*".join)
terms = st.builds("({})*{}".format, st.integers(-300, 300).map(lambda n: n / 100), factors)
polynomials = st.lists(terms, min_size=2, max_size=7).map(" + ".join)

# LLVM's optimiser counts the first term of the last rate twice.
MISCOMPILED = (
    "-1.78*x + 1.16*y - 0.41*z + 0.49*y*y*z - x**5 + a*x",
    "-1.77*x - 0.16*y - 2.79*z - 0.44*x*x*y - 1.16*y*z*y - y**5",
    "-0.13*x - 0.18*y + 0.51*z - 1.17*z*y*x - 0.86*x*y*y - z**5",
)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.tuples(polynomials, polynomials, polynomials))
@example(MISCOMPILED)
def test_rates_and_jacobian_equal_the_formulas(rates):
    model = ct.Model(dict(zip("xyz", rates)), parameters={"a": 2}, start=dict.fromkeys("xyz", 1))
    point = np.array([0.3, 0.5, 0.7, 2.0])
    probes = dict(zip("xyza", point[:, None] + 1e-30j * np.eye(4)))
    exact = np.array([eval(rate, {}, probes) for rate in rates])
    compiled = vector_field(model).linearisation((0,))(point)
    assert compiled[:, 0] == approx(exact[:, 0].real, abs=1e-13)
    assert compiled[:, 1:] == approx(exact.imag * 1e30, abs=1e-13)


def test_rows_of_the_wrong_width_never_reach_the_machine_code():
    with pytest.raises(ValueError, match="2 inputs"):
        vector_field(ct.Model({"x": "a - x"}, {"a": 1})).linearisation(())(np.zeros((4, 1)))


@pytest.mark.parametrize(
    "rate",
    [
        "x^a + a^x + x^-3 + x^2.5 + x^-0.5 + x^17",
        "exp(-x)*log(x) + sqrt(a + x)",
        "sin(x)*cos(a*x) + tan(x) + atan(x) + asin(x/4) + acos(x/4)",
        "sinh(x) + cosh(a)/tanh(x)",
    ],
)
@pytest.mark.parametrize("a", [0.0, 1.0, 4.0, 2.5, 16.0, 17.0, -0.25])
def test_functions_and_powers_equal_numpys(rate, a):
    names = vars(np) | {"x": 0.7 + 1e-30j, "a": a, "atan": np.arctan, "asin": np.arcsin, "acos": np.arccos}
    rate = rate if a > 0 else rate.replace("a^x", "0")
    exact = eval(rate.replace("^", "**"), names)
    compiled = vector_field(ct.Model({"x": rate}, {"a": 1})).linearisation(())(np.array([0.7, a]))
    assert compiled[0] == approx([exact.real, exact.imag * 1e30], rel=1e-13)
