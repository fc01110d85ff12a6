"""The benchmark's jobs by name."""

from peers.larger_jobs import BRUSSELATOR, FOLD_AND_FLIP, HODGKIN_HUXLEY, STIFF_CLOCK
from peers.small_jobs import CATALYTIC, KARIM, TWO_REACTIONS, VINOTH

JOBS = {
    "karim": KARIM,
    "vinoth": VINOTH,
    "two-reactions": TWO_REACTIONS,
    "hodgkin-huxley": HODGKIN_HUXLEY,
    "stiff-clock": STIFF_CLOCK,
    "brusselator": BRUSSELATOR,
    "catalytic": CATALYTIC,
    "fold-and-flip": FOLD_AND_FLIP,
}
