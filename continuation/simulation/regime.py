"""The names for what a run does in the long term."""

from enum import StrEnum


class Regime(StrEnum):
    """What a run does in the long term. Each equals its own value as a string.

    IRREGULAR neither repeats nor drifts: it is quasi-periodic, or chaotic where no exponent was computed.
    CHAOS has a largest Lyapunov exponent that is positive beyond its error. UNSETTLED was still changing
    when the run ended. FAILED could not be integrated.

    >>> import continuation as ct
    >>> ct.simulate(ct.Model({"x": "1 - x"}, start={"x": 0})).regime is ct.Regime.REST
    True
    """

    REST = "rest"
    CYCLE = "cycle"
    CHAOS = "chaos"
    IRREGULAR = "irregular"
    EXTINCTION = "extinction"
    UNSETTLED = "unsettled"
    BLOW_UP = "blow-up"
    FAILED = "failed"
