"""Jobs on which users wait: a neuron, a stiff clock, a discretised reactor, and a plane with curves of
cycles.

The known points of the last two are closed forms. Those of the first two are this package's at a tolerance of
1e-12, and count as known because the tuning brings AUTO to within 1e-7 of them.
"""

import math

from peers.job import HIGH, LOW, Job, Run

_RESTING = (-64.9997224337346, 0.0529342176209, 0.5961110463468, 0.3176811675798)
HODGKIN_HUXLEY = Job(
    equations={
        "v": "current - 120*m**3*h*(v - 50) - 36*n**4*(v + 77) - 0.3*(v + 54.4)",
        "m": "0.1*(v + 40)/(1 - exp(-(v + 40)/10))*(1 - m) - 4*exp(-(v + 65)/18)*m",
        "h": "0.07*exp(-(v + 65)/20)*(1 - h) - h/(1 + exp(-(v + 35)/10))",
        "n": "0.01*(v + 55)/(1 - exp(-(v + 55)/10))*(1 - n) - 0.125*exp(-(v + 65)/80)*n",
    },
    parameters={"current": 0.0},
    start={"v": -65.0, "m": 0.053, "h": 0.596, "n": 0.318},
    nonnegative=False,
    vary={"current": (0, 200)},
    options={"max_doublings": 0},
    known={
        "H1": (9.779337995393,),
        "H2": (154.526333665808,),
        "LPC1": (6.264221274514,),
        "LPC2": (7.846247120191,),
        "LPC3": (7.921685494345,),
        "PD1": (7.849237397846,),
        "PD2": (7.921677675729,),
    },
    runs=[
        Run("E1", "equilibria", (0, *_RESTING), (0, 200), HIGH, "H1 H2"),
        Run("C1", "cycles", "H1", (0, 154), HIGH, "LPC1 LPC2 LPC3"),
    ],
    spared="The peers are told to stop the family just before the Hopf point where it ends, and need not "
    "find the two PD, which lie next to folds. No side follows the doubled cycles.",
)


def _protein(x):
    """The messenger of PER or TIM, and the protein with no, one and two phosphates."""
    first, second = f"8*{x}0/(2 + {x}0) - {x}1/(2 + {x}1)", f"8*{x}1/(2 + {x}1) - {x}2/(2 + {x}2)"
    return {
        f"m{x}": f"vs/(1 + cn**4) - 0.7*m{x}/(0.2 + m{x}) - 0.01*m{x}",
        f"{x}0": f"0.9*m{x} - ({first}) - 0.01*{x}0",
        f"{x}1": f"{first} - ({second}) - 0.01*{x}1",
        f"{x}2": f"{second} - 1200*p2*q2 + 600*c - {2 if x == 'p' else 2.4}*{x}2/(0.2 + {x}2) - 0.01*{x}2",
    }


_CLOCK = _protein("p") | _protein("q")
_CLOCK |= {"c": "1200*p2*q2 - 600*c - 0.6*c + 0.2*cn - 0.01*c", "cn": "0.6*c - 0.2*cn - 0.01*cn"}
_CLOCK_AT_REST = (
    *(0.2626169644959, 0.0689701396987, 0.0640226336252, 0.0265922981885),
    *(0.2626169644959, 0.0688904936643, 0.063386983885, 0.0216855742486),
    *(0.0011532643752, 0.003295041072),
)

# After the PER-TIM clock of Leloup and Goldbeter (1998), with a complex that forms and parts 1,000 times as
# fast.
STIFF_CLOCK = Job(
    equations=_CLOCK,
    parameters={"vs": 1.0},
    start=dict.fromkeys(_CLOCK, 1.0),
    nonnegative=True,
    vary={"vs": (0.4, 2.0)},
    options={},
    known={"H1": (0.7101293638633,)},
    runs=[
        Run("E1", "equilibria", (0.4, *_CLOCK_AT_REST), (0, 2), HIGH, "H1"),
        Run("C1", "cycles", "H1", (0, 2), HIGH),
    ],
    spared="There is no point on the cycles, so the peers' meshes are tuned to a period right to 1e-7.",
)

_POINTS = 31


def _reactor():
    def at(name, i):
        return f"{name}{i}" if 1 <= i <= _POINTS else {"u": "2", "v": "2.725"}[name]

    def diffusion(name, rate, i):
        return f"{rate * (_POINTS + 1) ** 2}/length**2*({at(name, i - 1)} - 2*{name}{i} + {at(name, i + 1)})"

    for i in range(1, _POINTS + 1):
        yield f"u{i}", f"{diffusion('u', 0.008, i)} + 2 - 6.45*u{i} + u{i}**2*v{i}"
        yield f"v{i}", f"{diffusion('v', 0.004, i)} + 5.45*u{i} - u{i}**2*v{i}"


def _hopf_length(mode):
    return 2 * (_POINTS + 1) * math.sin(mode * math.pi / (2 * _POINTS + 2)) * math.sqrt(0.012 / 0.45)


BRUSSELATOR = Job(
    equations=dict(_reactor()),
    parameters={"length": 0.4},
    start={name: 2.0 if name[0] == "u" else 2.725 for name, _ in _reactor()},
    nonnegative=False,
    vary={"length": (0.4, 1.2)},
    options={},
    known={"H1": (_hopf_length(1),), "H2": (_hopf_length(2),)},
    runs=[
        Run("E1", "equilibria", (0.4, *[2.0, 2.725] * _POINTS), (0, 1.2), HIGH, "H1 H2"),
        Run("C1", "cycles", "H1", (0, 1.2), HIGH),
        Run("C2", "cycles", "H2", (0, 1.2), HIGH),
    ],
    spared="There is no point on the cycles, so the peers' meshes are tuned to a period right to 1e-7.",
)

# With r^2 = x^2 + y^2, cycles have b = c/2 - 2 c r^2 + r^4. They fold at r^2 = c. (u, v) turns half as fast,
# and flips at r = 0.9.
_GROWTH = "(b - c/2 + 2*c*(x**2 + y**2) - (x**2 + y**2)**2)"
FOLD_AND_FLIP = Job(
    equations={
        "x": f"{_GROWTH}*x - y",
        "y": f"{_GROWTH}*y + x",
        "u": "-(0.9 + u**2 + v**2)*u - v/2 + x*u + y*v",
        "v": "-(0.9 + u**2 + v**2)*v + u/2 + y*u - x*v",
    },
    parameters={"b": -0.4, "c": 0.5},
    start=dict.fromkeys("xyuv", 0.0),
    nonnegative=False,
    vary={"b": (-0.4, 0.5), "c": (0.3, 0.7)},
    options={"max_doublings": 0},
    known={"H1": (0.25,), "LPC1": (0.0,), "PD1": (0.0961,)},
    runs=[
        Run("E1", "equilibria", (-0.4, 0, 0, 0, 0), (-0.5, 0.5), HIGH, "H1"),
        Run("H up", "curve", "H1", (0, 0.35), HIGH),
        Run("H down", "curve", "H1", (0.15, 1), LOW, direction=-1),
        Run("C1", "cycles", "H1", (-0.4, 0.5), HIGH, "LPC1 PD1"),
        Run("LPC up", "curve of cycles", "LPC1", (-1, 0.06), HIGH),
        Run("LPC down", "curve of cycles", "LPC1", (-0.14, 1), LOW, direction=-1),
        Run("PD up", "curve of cycles", "PD1", (-1, 0.3201), HIGH),
        Run("PD down", "curve of cycles", "PD1", (-0.1279, 1), LOW, direction=-1),
    ],
    spared="Only the points that the peers' curves start from are checked.",
)
