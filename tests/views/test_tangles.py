"""A chaotic diagram is shown by what matters, says what it leaves out, and keeps all of it."""

import warnings

import numpy as np
import pytest
from looking import line, shown_texts, vertices
from scipy.integrate import solve_ivp

import continuation as ct

CHAIN = ct.Model(
    {
        "x": "x*(1 - x) - 5*x*y/(1 + b*x)",
        "y": "5*x*y/(1 + b*x) - 0.1*y*z/(1 + 2*y) - 0.4*y",
        "z": "0.1*y*z/(1 + 2*y) - 0.01*z",
    },
    {"b": 3},
    {"x": 0.8, "y": 0.2, "z": 8},
    nonnegative=True,
)


@pytest.fixture(scope="module")
def chain():
    """Hastings and Powell's."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ct.ContinuationWarning)
        return ct.diagram(CHAIN, {"b": (2, 3.2)}, settings=ct.Settings(max_work=30_000))


def simulated_maxima(b):
    def rates(_, state):
        x, y, z = state
        grazed, eaten = 5 * x * y / (1 + b * x), 0.1 * y * z / (1 + 2 * y)
        return [x * (1 - x) - grazed, grazed - eaten - 0.4 * y, eaten - 0.01 * z]

    def peak(time, state):
        return rates(time, state)[2]

    peak.direction = -1
    run = solve_ivp(rates, (0, 8000), [0.8, 0.2, 8], "DOP853", rtol=1e-7, events=peak)
    return run.y_events[0][run.t_events[0] > 1500, 2]


def test_the_figure_and_the_table_lead_with_what_matters(chain):
    ax = chain.plot("z")
    texts = shown_texts(ax)
    labels = {name for text in texts for name in text.split(", ")} & {point.label for point in chain.points}
    assert {"H1", "PD1", "PD2"} <= labels
    assert len(labels) < len(chain.points) / 2
    assert "chaos" in texts
    assert f"{len(chain.points) - len(labels)} points" in ax.get_title("right")

    everything = chain.plot("z", branches="all")
    assert everything.get_title("right") == ""
    assert vertices(everything, "unstable cycle").size > vertices(ax, "unstable cycle").size

    short, whole = str(chain), chain.to_text(branches="all")
    assert f"And {len(chain.points) - len(labels)} more on cycles" in short
    assert all(f"  {point.label} " in whole for point in chain.points)
    assert len(chain.to_pandas()) == len(chain.points)

    b, z = line(ax, "maxima in simulations").get_data()
    nearest = b[abs(b - 3).argmin()]
    ours, theirs = z[b == nearest], simulated_maxima(nearest)
    assert ours.max() == pytest.approx(theirs.max(), abs=0.03)
    assert np.median(abs(ours[:, None] - theirs).min(axis=1)) < 0.02
    assert b.min() > chain["PD1"].parameters["b"]
    assert "maxima in simulations" not in [each.get_label() for each in chain.plot("z", maxima=False).lines]
