"""XPPAUT's .ode files, with XPPAUT's own meaning."""

import json
import math
import re

import numpy as np
import pytest

import continuation as ct
from continuation.model.model import vector_field

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*not smooth")


@pytest.fixture
def load(tmp_path):
    def loaded(text, study=None):
        (tmp_path / "cell.ode").write_text(text, encoding="utf-8")
        return ct.load_model(tmp_path / "cell.ode", study)

    return loaded


def rates_at_start(model):
    return (
        vector_field(model)
        .steady.rates(np.concatenate([model.start_vector, model.parameter_vector]))
        .tolist()
    )


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("x^3^2", 64),
        ("-x^2", -4),
        ("x-1>0", 1),
        ("-x>0", -1),
        ("3*x<3", 3),
        ("x*3&4", 1),
        ("x+1|0", 1),
        ("1+x&0", 1),
        ("not(x)^0", 0),
        ("12/X/3-(x-1)", 1),
        ("heav(x-2)+LOG(exp(x))+cos(PI)", 2),
        ("if(x>1)then(2)else(3)^2+1", 5),
        ("mod(-7,x+1)+10*mod(7,-1-x)+100*mod(-7,-1-x)", -388),
        ("flr(-x/3)", -1),
        ("sum(1,3)of(i'^x)+sum(3,1)of(x)", 14),
        ("sum(-2,-1)of(i'^2*sum(1,3)of(i'))", 30),
    ],
)
def test_operators_bind_as_in_xppaut(load, formula, expected):
    assert rates_at_start(load(f"x'={formula}\nx(0)=2")) == pytest.approx([expected])


FULL = """\
# every kind of statement
" a line of tutorial {a=5}
% and another comment
dV/dt = -leak + f(w, lambda) \\ what follows a backslash is dropped
   + D*p
w'=floor(v)-W  # a remark
p' = twice
leak = gain*v
d=1
f(v,u)=v*u
floor(u)=flr(u)
!twice=2*a
PARAM a = 3, lambda=-.5e1 idle
num gain=4;
i v=1.5 w=2
p(0)=7
aux leak=leak
aux V=v*1000
aux P.E.=t*w
bdry v-v'
set Strong {A=10,w=1,total=50;parmax=20}
@ xlo=-.6.xhi=1, parmin=-1 PARMAX=5,meth=stiff
done
x'=not read
"""


def test_every_kind_of_statement(load):
    model = load(FULL)
    assert dict(model.start) == {"V": 1.5, "w": 2, "p": 7}
    assert dict(model.parameters) == {"a": 3, "lambda": -5, "idle": 0}
    assert dict(model.ranges) == {"a": (-1, 5)}
    assert rates_at_start(model) == [-9, -1, 6]
    assert rates_at_start(model.with_parameters(a=1))[2] == 2
    outputs = model.output_values(model.start_vector, model.parameter_vector, np.array(2.0))
    assert outputs == {"leak": 6, "V_aux": 1500, "P_E": 4}
    assert ct.Model.from_dict(json.loads(json.dumps(model.to_dict()))) == model


def test_a_set_is_a_study(load):
    model = load(FULL, "strong")
    assert (model.parameters["a"], model.start["w"], model.ranges["a"]) == (10, 1, (-1, 20))
    with pytest.raises(ct.InputError, match="Did you mean 'Strong'"):
        load(FULL, "strng")


def test_arrays_blocks_and_shifts(load):
    model = load(
        "u[0..2]'=shift(u0,mod([j+1],n))+if([j]>0)then(shift(u0,[j]-1))else(0)\n"
        "%[1..2]\nx[j]'=u[j-1]*[j*2]\ny[j]'=sum(0,[j])of(shift(u0,i'))\n%\n"
        "number n=3\ninit u[0..1]=1\nu[2](0)=10\n"
    )
    assert model.states == ("u0", "u1", "u2", "x1", "y1", "x2", "y2")
    assert rates_at_start(model) == [1, 11, 2, 2, 2, 4, 12]


def test_delays(load):
    model = load("x'=-delay(X,tau+1)+del_shft(x,1,2)\ny'=0\npar tau=3\naux old=delay(y,9)")
    assert [lag.state for lag in vector_field(model).lags] == [0, 1]
    assert vector_field(model).delays(np.array([3.0])).tolist() == [4, 2]


def test_forcing_that_is_switched_off_can_be_switched_on(load):
    text = "x'=i-x+amp*sin(t)+if(t>on)then(step)else(0)\npar i=2,amp=0,on=0,step=0\nset on {amp=1}"
    assert [rest.state for rest in ct.equilibria(load(text))] == [{"x": 2}]
    assert load(text, "on").forcing_period == pytest.approx(2 * math.pi)
    with pytest.raises(ct.InputError, match=r"do not repeat.*--time"):
        ct.diagram(load(text), {"step": (0, 1)})


@pytest.mark.parametrize(
    ("text", "message", "rate"),
    [
        ("x'=a\npar a=1e-0.6", "read as 1", 1),
        ("x'=a\npar a=3/2", "read as 3", 3),
        ("x'=sum(1,n)of(i')\npar n=3", "n = 3 fixes the length", 6),
        ("x'=1\naux r=q\nq=ran(1)", "aux r is left out", 1),
        ("x'=1\nd is the death rate\ny'=2", "read as done", 1),
        ("Lake model\nx'=1", "no statement", 1),
        ("x'=1\n# old \\\ny'=2", "part of this comment", 1),
    ],
)
def test_surprising_readings_are_warned_of(load, text, message, rate):
    with pytest.warns(ct.ContinuationWarning, match=message):
        assert rates_at_start(load(text)) == [rate]


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("global 1 x-1 {x=0}", "reset"),
        ("wiener w\ny'=w", "Noise"),
        ("markov z 2\n{0} {1}\n{1} {0}\ny'=z", "Noise"),
        ("y'=normal(0,1)", "noise"),
        ("table w % 1 0 2 t", "at least 2"),
        ("table w ../w.tab", "no file in the model's folder"),
        ("0=x-y", "algebraic"),
        ("y(t+1)=y", "all in one way"),
        ("y'=int{exp(-t)#x}", "distributed delay"),
        ("y'=delay(x,y)", "state-dependent delay"),
        ("y'=delay(x,-1)", "negative delay"),
        ("y'=delay(x',1)", "delayed derivative"),
        ("y'=2x", "2*x"),
        ("y'=xx", "Did you mean 'x'?"),
        ("y'=exp(x,1)", "takes 1 argument"),
        ("y'=shift(x,5)", "outside"),
        ("y'=sum(0,x)of(1)", "must not depend"),
        ("par X=1", "already declared on line 1"),
        ("f(u,U)=u", "same name"),
        ("par a=0,5", "point, not a comma"),
        ("par a=nan", "not a finite number"),
        ("init z=1", "Unknown state 'z'"),
        ("y[0..99999999]'=1", "limit of 2,000 entries"),
        ("y'=sum(0,1e9)of(1)", "limit of 2,000 terms"),
        ("y'=sum(1,999)of(sum(1,999)of(x))", "limit of 500,000 symbols"),
        ("%[1..2]", "never closed"),
        ("#include more", "does not exist"),
    ],
)
def test_what_cannot_be_continued_is_refused_with_line_and_reason(load, statement, message):
    with pytest.raises(ct.ModelError, match=rf"cell\.ode: Line 2: .*{re.escape(message)}"):
        load(f"x'=-x\n{statement}\ndone")
