"""Formulas as text: their meaning, their derivatives, and what is said about bad ones."""

import math
import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import continuation as ct
from continuation.model.field.base import Lag
from continuation.model.formula.operations import FUNCTIONS
from continuation.model.model import vector_field


def quiet_model(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ct.ContinuationWarning)
        return ct.Model(*arguments, **options)


def rate(text, x, definitions=None, **parameters):
    model = quiet_model({"x": text}, parameters, definitions=definitions)
    return vector_field(model).rates(np.array([x, *parameters.values()], float))[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -9),
        ("2^x^2", 512),
        ("2**-x*4", 0.5),
        ("12/x/2", 2),
        ("1 - x - 1", -3),
        ("x - 1 > 0", 1),
        ("x > 4 | x > 1 & x < 4", 1),
        ("x*[1 − x] + {x}", -3),
        ("2·x² × x⁻¹", 6),
        ("if(x > 2, 5, 1/x) + if(x ≤ 2)then(7)else(9)", 14),
        ("if(0 > 0, 1/0, x)", 3),
        ("max(1, x, 2) + min(x, 7, 5, 4)", 6),
        ("heav(x - 3) + sign(x - 3) + not(x - 3) + abs(1 - x)", 4),
        ("sqrt((1 - x)^2) + ((1 - x)^2)^1.5", 10),
        ("floor(-x/2) + 10*ceil(x/2) + 100*mod(-x, 2)", 118),
        ("floor(1234567.89*x)", 3703703),
        ("0^x + log10(1000) + log2(8) + ln(exp(x)) + cos(pi)", 8),
    ],
)
def test_a_formula_means_what_it_does_on_paper(text, expected):
    assert rate(text, 3.0) == pytest.approx(expected, rel=1e-14)


_LEAVES = st.sampled_from(["x", "a", "2", "3.0", "0.7"])
_FORMULAS = st.recursive(
    _LEAVES,
    lambda inner: st.builds(
        str.format,
        st.sampled_from(
            ["{} + {}", "{} - {}", "{}*{}", "{}/({})", "-{}*{}", "({})**2*{}", "({})**-3 - {}", "max({}, {})"]
            + ["sqrt(({})**2)*{}", "abs({})**1.5 + {}", "sin({})*tanh({})", "(({})**2)**0.3/{}"] * 2
        ),
        inner,
        inner,
    ),
    max_leaves=6,
)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(_FORMULAS, st.sampled_from([-1.37, 0.41]))
def test_random_formulas_agree_with_python(text, x):
    try:
        expected = eval(text, {**vars(math), "pow": pow, "x": x, "a": -0.83})
    except ZeroDivisionError:
        return
    if abs(expected) < 1e9:  # beyond that it divided by rounding error
        assert rate(text, x, a=-0.83) == pytest.approx(expected, rel=1e-9, abs=1e-9)


def test_every_function_has_derivatives_on_both_backends():
    calls = []
    for name, function in FUNCTIONS.items():
        arguments = ["x + 1" if name.endswith("cosh") else "x", "x^2", "x^3"]
        calls.append(f"{name}({', '.join(arguments[: function.arity or 2])})")
    field = vector_field(quiet_model({"x": f"x^2*({' + '.join(calls)})"}))
    points, one = 0.6 + np.array([[-1e-6], [0], [1e-6]]), np.ones((3, 1))
    lower = field.rates(points)[:, 0]
    for order in (1, 2, 3):
        higher = field.real_form(points, [one] * order, ())[:, 0]
        assert higher[1] == pytest.approx((lower[2] - lower[0]) / 2e-6, rel=1e-7)
        lower = higher
    native = field.linearisation(())(points)[:, 0]
    assert native[:, 1] == pytest.approx(field.real_form(points, [one], ())[:, 0], rel=1e-13)


def test_a_guarded_root_is_flat_where_it_is_cut_off():
    field = vector_field(quiet_model({"x": "sqrt(max(x, 0))"}))
    assert field.linearisation(())(np.array([[-1.0], [4.0]])).tolist() == [[[0, 0]], [[2, 0.25]]]


@pytest.mark.parametrize(
    "name", ["gamma", "E", "I", "lambda", "ρ1", "pi", "t", "exp", "if", "x0", "state_0", "x̄"]
)
def test_any_name_can_be_a_state_or_a_parameter(name):
    assert rate(f"{name}*exp(x)", 0.0, **{name: 7.0}) == 7
    model = ct.Model({name: f"{name}^2 + exp({name})"})
    assert vector_field(model).linearisation(())(np.zeros(1)).tolist() == [[1, 1]]


def test_typeset_and_plain_names_are_the_same_name():
    model = ct.Model({"x": "ρ₁*x + \u00b5"}, {"ρ1": 2, "\u03bc": 1}).with_parameters(**{"ρ₁": 3})
    assert vector_field(model).rates(np.array([1.0, *model.parameter_vector])) == [4]


def test_helpers_may_come_in_any_order_and_arguments_hide_other_names():
    definitions = {"g": "f(a, 1) + h", "f(x, a)": "x*h - a", "h": "x + a"}
    assert rate("g", 3.0, definitions, a=2.0) == 14


def test_whole_exponents_stay_exact_so_that_factors_are_found():
    assert vector_field(ct.Model({"x": "x^2.0*(1.0 - x)"})).factored[0].tolist() == [2]


def test_kinks_give_one_warning_and_none_if_only_an_output_has_them():
    with pytest.warns(ct.ContinuationWarning, match="x, y is not smooth") as caught:
        ct.Model({"x": "abs(y)", "y": "min(x, 1)", "z": "-z"}, {"a": 1}).with_parameters(a=2)
    assert len(caught) == 1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ct.Model({"x": "abs(-2)*x"}, outputs={"size": "abs(x)"})


def test_equal_delays_share_an_index():
    equations = {"x": "x(t - a - b) + y(t - (b + a)) + y(t)", "y": "g(t - 0.5) + x(-1/2 + t)"}
    model = ct.Model(equations, {"a": 1, "b": 2}, definitions={"g": "x^2", "unused": "y(t - 9)"})
    assert vector_field(model).lags == (Lag(0, 0), Lag(1, 0), Lag(0, 1))
    assert vector_field(model).delays(np.array([1.0, 2.0])).tolist() == [3, 0.5]
    assert vector_field(model).rates(np.array([0.0, 1, 10, 100, 3, 1, 2])).tolist() == [111, 12]


def test_a_parameter_cannot_make_a_delay_negative():
    model = ct.Model({"x": "-x(t - a + b)"}, {"a": 2, "b": 1})
    assert model.with_parameters(b=2).parameters["b"] == 2
    with pytest.raises(ct.ModelError, match=r"negative delay.*a = 2, b = 3"):
        model.with_parameters(b=3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2x", "Did you mean 2*x?"),
        ("rate x", "rate*x"),
        ("ratex", "rate*x"),
        ("x(1 - x)", "x*(...)"),
        ("(1 + x)(1 - x)", ")*("),
        ("rat*x", "Did you mean 'rate'?"),
        ("epx(x)", "Did you mean 'exp'?"),
        ("e^x", "exp(...)"),
        ("x*(1 - x", "character 3: This '(' is never closed"),
        ("x + 1)", "character 6: This ')' matches no"),
        ("x +", "ends too soon"),
        (" ", "empty"),
        ("0,5*x", "point, not a comma"),
        ("x = 1", "only the right-hand side"),
        ("0 < x < 1", "(a < b) & (b < c)"),
        ("exp(x, 2)", "takes 1 argument, not 2"),
        ("x/(1 - 1)", "divides by zero"),
        ("x*sqrt(-1)", "not a finite real number"),
        ("9^9^9", "not a finite real number"),
        ("1e999", "too large"),
        ("__import__('os')", 'Unexpected "\'"'),
        ("x(t - x)", "state-dependent delay"),
        ("x(t - x(t - 1))", "state-dependent delay"),
        ("x(t + 1)", "negative delay"),
        ("x(t + rate)", "negative delay"),
        ("x(t/2)", "time-dependent delay"),
        ("x'(t - 1)", "delayed derivative"),
        ("integral(x(t - s), 0, 1)", "distributed delay"),
        pytest.param("(" * 101 + "x" + ")" * 101, "limit of 100 levels", id="deep"),
        pytest.param("x+" * 500_000 + "x", "limit of 1,000,000 characters", id="long"),
    ],
)
def test_a_bad_formula_is_refused_with_its_cause(text, message):
    with pytest.raises(ct.ModelError, match=re.escape(message)):
        ct.Model({"x": text}, {"rate": 1})


@pytest.mark.parametrize(
    ("definitions", "message"),
    [
        ({"a": "b", "b": "a"}, "a -> b -> a"),
        ({"f(u)": "f(u)"}, "through itself"),
        ({"unused": "q"}, "definition of unused"),
        ({"f(u, u)": "u"}, "used twice"),
        ({"x": "1"}, "used twice"),
        ({"d0": "x"} | {f"d{i + 1}": f"sin(d{i}) + cos(d{i})" for i in range(40)}, "500,000 symbols"),
        ({"f0(u)": "u"} | {f"f{i + 1}(u)": f"f{i}(u + 1)*f{i}(2*u)" for i in range(40)}, "500,000 symbols"),
        ({f"d{i}": f"sin(d{i + 1})" for i in range(900)} | {"d900": "x"}, "200 levels"),
        ({"d0": "x"} | {f"d{i + 1}": f"sin(d{i})" for i in range(900)}, "200 levels"),
    ],
)
def test_bad_definitions_are_refused(definitions, message):
    with pytest.raises(ct.ModelError, match=re.escape(message)):
        ct.Model({"x": "-x"}, definitions=definitions)


def test_a_delay_is_not_guessed_where_t_is_a_parameter():
    with pytest.raises(ct.ModelError, match="ambiguous"):
        ct.Model({"x": "x(t - 1)"}, {"t": 2})


@settings(derandomize=True, max_examples=200, deadline=None)
@given(
    st.lists(st.sampled_from([*"xt01()()+-*/^,<&.'²", "if", "max", "log", "e", " "]), max_size=10).map(
        "".join
    )
)
def test_any_text_gives_a_model_or_a_model_error(text):
    try:
        assert quiet_model({"x": text}).states == ("x",)
    except ct.ModelError as error:
        assert "equation for x" in str(error)
