"""Models from Python functions, traced and differenced, against the same models as text."""

import math
import pickle
import re

import numpy as np
import pytest

import continuation as ct
from continuation.model.field.differenced import DifferencedField
from continuation.model.field.symbolic import SymbolicField
from continuation.model.model import vector_field

PARAMETERS, START = {"a": 1.5, "d": 0.3}, {"x": 0.5, "y": 0.4}
EXACT = ct.Model({"x": "x*(1 - x) - a*x*y/(1 + x)", "y": "y^2*(exp(x)/(2 + y) - d)"}, PARAMETERS, START)
RANDOM = np.random.default_rng(0)
POINTS = np.array([[0.3, 0.8, 1.2, 0.4], [1.1, 0, 1.5, 0.3], [1e-20, 0.2, 2, 0]])


def uptake(x):
    return math.exp(x)


def unpacking(state, p):
    x, y = state
    return [x * (1 - x) - p["a"] * x * y / (1 + x), y**2.0 * (np.exp(x) / (2 + y) - p["d"])]


def filling(x, p):
    rates = np.zeros(2)
    rates[0] = 1 - x[0] - p.a * x[1] / (1 + x[0])
    rates[1] = x[1] * (uptake(x[0]) / (2 + x[1]) - p.d)
    rates *= x
    return rates


def matrices(x, p):
    gains = np.array([[0, -p["a"] / (1 + x[0])], [0, np.exp(x)[0] / (2 + x[1]) - p["d"]]], dtype=float)
    return x * (np.array([1, 0]) - np.diag([1, 0]) @ x + gains @ x)


def opaque(x, p):
    return unpacking([float(value) for value in x], p)


def clipping(x, p):
    return unpacking([value if value > 0 else 0 for value in x], p)


def relative_error(found, expected):
    return abs(found - expected).max() / abs(expected).max()


def jacobian(field, points=POINTS):
    return field.linearisation((0, 1))(points)


@pytest.mark.parametrize("function", [unpacking, filling, matrices, lambda x, p: unpacking(x, p)])
def test_a_traced_model_is_exact_and_pickles_without_its_function(function):
    model = pickle.loads(pickle.dumps(ct.Model.from_function(function, PARAMETERS, START)))
    assert isinstance(vector_field(model), SymbolicField)
    assert relative_error(jacobian(vector_field(model)), jacobian(vector_field(EXACT))) < 1e-15
    assert vector_field(model).factored[0].tolist() == [1, 2]


def test_any_parameter_can_be_read_as_an_attribute():
    # The micro sign, which Python turns into the Greek letter in an attribute.
    model = ct.Model.from_function(
        lambda x, p: p.pop + p.keys * p.μ, {"pop": 1, "keys": 2, "\xb5": 3}, {"x": 1}
    )
    assert vector_field(model).rates(np.array([0.0, 1, 2, 3])) == [7]


def test_kinks_are_traced_and_warned_of():
    with pytest.warns(ct.ContinuationWarning, match="not smooth"):
        model = ct.Model.from_function(lambda x, p: np.maximum(x, 1) + np.where(x > 2, x, 0), {}, {"x": 1})
    assert vector_field(model).linearisation(())(np.array([[0.0], [3]])).tolist() == [[[1, 0]], [[6, 2]]]


def test_a_trace_that_differs_from_the_function_is_not_used():
    def two_faced(x, p):
        return [x[0] ** 2 if isinstance(x[0], float) else x[0]]

    model = ct.Model.from_function(two_faced, {}, {"x": 1})
    assert vector_field(model).linearisation(())(np.array([3.0]))[0] == pytest.approx([9, 6])


@pytest.mark.parametrize("function", [opaque, clipping])
@pytest.mark.parametrize("start", [START, {"x": 0, "y": 0}, {"x": 1e-6, "y": 1e-6}])
def test_differences_are_within_their_stated_noise(function, start):
    field = vector_field(ct.Model.from_function(function, PARAMETERS, start))
    assert isinstance(field, DifferencedField)
    assert relative_error(jacobian(field), jacobian(vector_field(EXACT))) < field.noise < 1e-9
    powers, per_capita = field.factored
    assert powers.tolist() == [1, 2]
    assert (
        relative_error(jacobian(per_capita), jacobian(vector_field(EXACT).factored[1]))
        < per_capita.noise
        < 1e-9
    )


@pytest.mark.parametrize(("order", "tolerance"), [(2, 1e-9), (3, 1e-7), (4, 1e-5), (5, 1e-4)])
def test_higher_differences(order, tolerance):
    field, vectors = (
        vector_field(ct.Model.from_function(opaque, PARAMETERS, START)),
        RANDOM.normal(size=(order, 3, 3)),
    )
    found, expected = (f.real_form(POINTS, list(vectors), (0,)) for f in (field, vector_field(EXACT)))
    assert relative_error(found, expected) < tolerance


@pytest.mark.parametrize("start", [0, 0.5])
def test_differences_do_not_depend_on_units(start):
    units = np.array([1e6, 1e-6])
    model = ct.Model.from_function(
        lambda x, p: opaque(x / units, p) * units, PARAMETERS, dict(zip("xy", start * units))
    )
    found = jacobian(vector_field(model), POINTS * [*units, 1, 1]) / units[:, None] * [1, *units, 1, 1]
    assert relative_error(found, jacobian(vector_field(EXACT))) < vector_field(model).noise
    sizes = vector_field(model).natural_sizes(model.parameter_vector, model.start_vector) / units
    assert ((sizes > 0.1) & (sizes < 10)).all()


def test_a_noisy_function_says_so():
    def noisy(x, p):
        return np.array(opaque(x, p)) * (1 + 1e-9 * math.sin(1e13 * sum(x)))

    field = vector_field(ct.Model.from_function(noisy, PARAMETERS, START))
    assert 1e-9 < relative_error(jacobian(field), jacobian(vector_field(EXACT))) < field.noise < 1e-5


@pytest.mark.parametrize(
    "rate",
    [
        lambda x, p: x + p["influx"],  # zero now, but it may be varied
        lambda x, p: x + (1 - math.exp(-x)),  # rounding loses this term at a tiny x
        lambda x, p: x + math.sqrt(x),
    ],
)
def test_no_factor_is_claimed_unless_division_finds_the_limit(rate):
    field = vector_field(ct.Model.from_function(lambda x, p: rate(float(x[0]), p), {"influx": 0}, {"x": 1}))
    assert field.factored[0].tolist() == [0]


def test_outside_its_domain_a_function_is_not_a_number_and_near_the_edge_still_accurate():
    field = vector_field(ct.Model.from_function(lambda x, p: math.log(float(x[0])), {}, {"x": 1}))
    assert np.isnan(field.rates(np.array([-1.0]))).all()
    assert field.linearisation(())(np.array([1e-9]))[0, 1] == pytest.approx(1e9, rel=1e-9)


def test_stored_data_ask_for_the_function_again():
    model = ct.Model.from_function(opaque, PARAMETERS, START, outputs={"total": "x + y"})
    assert model.equations is None
    assert ct.Model.from_dict(model.to_dict(), opaque) == model
    with pytest.raises(ct.ModelError, match="Python function"):
        ct.Model.from_dict(model.to_dict())


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x, p: [1], "2 real rates"),
        (lambda x, p: None, "2 real rates"),
        (lambda x, p: x * p["A"], "Did you mean 'a'?"),
        (lambda a, x, p: x, "f(x, p)"),
        (lambda x, p: RANDOM.normal(size=2), "Noise"),
    ],
)
def test_a_bad_function_is_refused_with_its_cause(function, message):
    with pytest.raises(ct.ModelError, match=re.escape(message)):
        ct.Model.from_function(function, PARAMETERS, START)


def test_a_failure_away_from_the_start_names_the_parameters():
    def guarded(x, p):
        assert p["K"] < 12
        return [p["K"] - x[0]]

    with pytest.raises(ct.ModelError, match=r"failed at x = .*p = \{'K': \d"):
        ct.diagram(ct.Model.from_function(guarded, {"K": 4.5}, {"x": 1}), {"K": (4, 20)})
