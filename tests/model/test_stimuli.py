"""Time, noise, resets, tables and other files in .ode models; and equations pasted as text."""

import math
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import special

import continuation as ct
from continuation.model.model import vector_field


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ode")
    (folder / "squares.tab").write_text("3\n0\n2\n1\n4\n9\n")
    (folder / "more").write_text("par b=3\n#done\nwords\n")
    (folder / "itself").write_text("#include itself\n")

    def loaded(text, **options):
        (folder / "cell.ode").write_text(text)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ct.ContinuationWarning)
            return ct.load_model(folder / "cell.ode", **options)

    return loaded


def rates(model):
    return vector_field(model).steady.rates(np.r_[model.start_vector, model.parameter_vector]).tolist()


@pytest.mark.parametrize(
    ("text", "start"),
    [
        ("x[1..2]'=0\nx[1..2](0)=1/100\ninit x1=7", [0.01, 0.01]),
        ("par a=2\nx[0..1]'=0\nx[0..1](0)=a*sin([j])", [0, 2 * math.sin(1)]),
        ("x[1..2]'=0\ninit x[1...2]=0.5", [0.5, 0.5]),
        ("%[1..2]\nx[j]'=0\nx[j](0)=1/4\n%", [1, 1]),
        ("v'=0\nparam v(0)=-70", [0]),
    ],
)
def test_starts_are_xppauts(load, text, start):
    assert load(text).start_vector == approx(start)


@pytest.mark.parametrize("derived", ["!x0=x", "!x0=f(1)+t\nf(u)=u*x", "!x0=q\nq=x", "!x0=shift(x,0)"])
def test_a_derived_parameter_has_the_states_at_their_start(load, derived):
    (rest,) = ct.equilibria(load(f"init x=2\n{derived}\nx'=x0/2-x"))
    assert rest.state["x"] == approx(1)


@pytest.mark.parametrize(
    ("text", "options", "rate", "note"),
    [
        ("5HT'=1-5ht+2e1\ninit 5HT=3", {}, 18, None),
        ("d5HT/dt=3k\npar 3k=2", {}, 2, None),
        ("#include more\nx'=b", {}, 3, None),
        ("par sigma=0\nwiener w\nx'=1+sigma*w", {}, 1, "sigma = 0 switches off noise"),
        ("wiener w\nx'=w+normal(2,1)+ran(6)+poisson(10)", {"ignore": "noise"}, 15, "noise is left out"),
        ("markov z 2\n{0} {1}\n{1} {0}\ninit z=1\nx'=3*z", {"ignore": ["noise"]}, 3, "noise is left out"),
        ("x'=1\ncount'=0\nglobal 1 x-0.5 {count=count+1}", {}, 1, "no rate feels them"),
        ("x'=1-x\nglobal 1 {x-0.5} {x=0}", {"ignore": ("events", "noise")}, 1, "resets (global) of x"),
        ("par amp=2\nx'=amp*heav(t-10)", {"time": 11}, 2, "held at 11"),
        ("par time=5\nx'=delay(x,1)+t+time", {"time": 2}, 7, "held at 2"),
        ("par a=2,on=5\np(u)=heav(u)*heav(9-u)\nx'=a*p(t-on)+a*heav(t-on)", {"time": math.inf}, 2, "limit"),
        ("par a=2\nx'=a*t/(3+t)+t*exp(-t/a)+exp(-t)*sin(t)", {"time": math.inf}, 2, "limit"),
        ("x'=3+1/(1+exp(t-10))", {"time": math.inf}, 3, "limit"),
    ],
)
def test_what_is_read_and_what_is_said_of_it(load, text, options, rate, note):
    model = load(text, **options)
    assert rates(model)[0] == approx(rate)
    assert note in model.notes[0] if note else not model.notes


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("x'=1\nwiener w\ny'=w", {"ignore": "events"}, "Line 2: .*--ignore noise"),
        ("par k=1\nx'=-k*x\nglobal 1 x-1 {k=2}", {}, "Line 3: .*--ignore events"),
        *((f"x'={term}", {"time": math.inf}, "no limit") for term in ("t", "sin(t)", "heav(1e-6-mod(t,50))")),
        ("x'=1", {"time": math.nan}, "time must be a number"),
        ("x'=1", {"ignore": "event"}, "Did you mean 'events'"),
        ("#include itself", {}, "included twice"),
        ("table f @ 3 0 2 1 4", {}, "should have 3 values"),
    ],
)
def test_refusals_name_the_way_past(load, text, options, message):
    with pytest.raises(ct.ContinuationError, match=message):
        load(text, **options)


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.sampled_from(["squares.tab", "@ 3 0 2 1 4 9", "% 3 0 2 (t + a)^2"]), st.floats(-2, 4))
def test_a_table_is_joined_by_lines_that_go_on(load, table, x):
    model = load(f"par a=1\ntable f {table}\nx'=f(x)").with_start(x=x)
    assert rates(model) == approx([1 + 3 * x if x < 1 else 5 * x - 1])


@pytest.mark.parametrize(
    ("formula", "function"),
    [
        ("besselj(1, x)", special.j1),
        ("bessely(0.5, x)", special.y0),
        ("besseli(2, x)", lambda x: special.iv(2, x)),
        ("lgamma(x)", special.gammaln),
        ("atan2(x, x) + atan2(x, -x)*x", lambda x: math.pi / 4 * (1 + 3 * x)),
    ],
)
def test_special_functions_have_their_derivatives(load, formula, function):
    field = vector_field(load(f"x'={formula}"))
    below, at, above = map(function, 1.3 + np.array([-1e-4, 0, 1e-4]))
    point = np.array([1.3])
    assert field.linearisation(())(point)[0] == approx([at, (above - below) / 2e-4], rel=1e-7)
    assert field.rates(point) == approx([at])
    assert field.real_form(point, [np.ones(1)] * 2, ()) == approx((above - 2 * at + below) / 1e-8, abs=1e-6)


def test_a_long_product_has_its_derivatives():
    roots = 1000.0 + np.arange(300)
    field = vector_field(ct.Model({"x": "*".join(f"(1 + x/{root})" for root in roots)}))
    first, second, third = ((roots**-k).sum() for k in (1, 2, 3))
    assert field.real_form(np.zeros(1), [np.ones(1)] * 3, ()) == approx(
        first**3 - 3 * first * second + 2 * third
    )


def test_pasted_equations_make_the_same_model():
    expected = ct.Model(
        {"x": "r*x*(1 - x) - f(x)", "y": "x^2"}, {"r": 2}, {"x": 0.5, "y": 0}, definitions={"f(u)": "u"}
    )
    assert (
        ct.Model("x' = r*x*(1 − x) - f(x); % prey\r\n\ndy/dt = x^2\nf(u) = u\npar r = 2\ninit x=.5\ndone")
        == expected
    )
    assert rates(ct.Model("x'=r.*x.^2;", {"r": 2}, {"x": 3})) == [18]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("karim2025", "load_model"),
        ("x'=1\nx'=2", "Line 2: x is given twice"),
        ("x'=x^2^3", "Add brackets"),
        ("x'=a\npar a=0,5", "plain number"),
    ],
)
def test_pasted_text_that_is_ambiguous_is_refused(text, message):
    with pytest.raises(ct.ModelError, match=message):
        ct.Model(text)
