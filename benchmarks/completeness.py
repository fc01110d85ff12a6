"""Count what default diagrams of seeded random cubic models lack without saying so.

Run: python benchmarks/completeness.py [--count 300] [--first 2000]

Three checks: equilibria against a far heavier search that shares no code with the package; special points
against a run with much shorter steps; and stable cycles against a diagram of 2% of the range round them.
"""

import argparse
import warnings
from collections import Counter
from itertools import combinations_with_replacement

import numpy as np

import continuation as ct

VARY = {"a": (-3.0, 3.0)}
# Points this near the limit of a family that spirals towards a saddle-focus are named as left out.
TAIL = 3e-5
UNSAID = "lost without a word"


class Cubic:
    """x' = constant + linear x + quadratic(x, x) - damping x^3, in 2 or 3 states, plus a in the first."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.size = size = int(random.integers(2, 4))
        self.constant, self.damping = 0.3 * random.normal(size=size), random.uniform(0.1, 0.6, size)
        self.linear = 1.3 * random.normal(size=(size, size)) * (random.random((size, size)) < 0.7)
        self.quadratic = np.triu(0.8 * random.normal(size=(size,) * 3) * (random.random((size,) * 3) < 0.7))

    def model(self):
        names, equations = "xyz"[: self.size], {}
        for i, name in enumerate(names):
            terms = [f"{self.constant[i]}", f"{-self.damping[i]}*{name}^3", *["a"] * (i == 0)]
            terms += [f"{self.linear[i, j]}*{other}" for j, other in enumerate(names)]
            pairs = combinations_with_replacement(range(self.size), 2)
            terms += [f"{self.quadratic[i, j, k]}*{names[j]}*{names[k]}" for j, k in pairs]
            equations[name] = " + ".join(terms)
        return ct.Model(equations, {"a": 0.1}, dict.fromkeys(names, 0.3))

    def equilibria(self, a):
        """By plain Newton from 1,500 random starts over three decades."""
        x = self.random.normal(size=(1500, self.size)) * 10 ** self.random.uniform(-1, 2, (1500, 1))
        unit = np.eye(self.size)
        for _ in range(60):
            bent = np.einsum("ijk,sk->sij", self.quadratic + self.quadratic.swapaxes(1, 2), x)
            rates = self.constant + a * unit[0] + np.einsum("sij,sj->si", self.linear + bent / 2, x)
            rates -= self.damping * x**3
            slopes = self.linear + bent - 3 * unit * (self.damping * x**2)[:, None]
            x = x - np.linalg.solve(slopes, rates[:, :, None])[:, :, 0]
        return x[abs(rates).max(axis=1) < 1e-9]


def diagram_of(model, vary=VARY, **settings):
    return ct.diagram(model, vary, max_doublings=0, settings=ct.Settings(**settings))


def lacks_equilibria(cubic, diagram):
    for a in np.linspace(-2.9, 2.9, 8):
        shown = np.array([solution(0.0) for solution in diagram.at(a=a) if solution.period is None])
        if (abs(cubic.equilibria(a)[:, None] - shown).max(axis=2).min(axis=1) > 1e-6).any():
            return True
    return False


def unconfirmed_points(diagram, finer):
    """The finer diagram's points that have no counterpart within the two errors."""
    spirals = any("saddle-focus" in note for note in diagram.notes)
    limits = [point.parameters["a"] for point in diagram.points if spirals and point.kind == "HOM"]
    return [
        point
        for point in finer.points
        if not any(
            other.kind == point.kind
            and abs(other.parameters["a"] - point.parameters["a"]) <= other.error + point.error
            for other in diagram.points
        )
        and (point.kind == "HOM" or all(abs(point.parameters["a"] - limit) > TAIL for limit in limits))
    ]


def fates_of_cycles(diagram):
    """For one stable cycle of each family, what becomes of it in a narrow range round it."""
    for branch in diagram.branches:
        if stable := [solution for solution in branch.solutions if solution.period and solution.stable]:
            cycle = stable[len(stable) // 2]
            a = cycle.parameters["a"]
            narrow = diagram_of(diagram.model, {"a": (a - 0.057, a + 0.063)})
            # Beside a fold or an infinite period, the parameter fixes the period only loosely.
            periods = [other.period for other in narrow.at(a=a) if other.period and other.stable]
            if any(abs(period / cycle.period - 1) < 1e-2 for period in periods):
                yield "shown"
            else:
                said = not narrow.complete or any("seed" in note for note in narrow.notes)
                yield "lost, with a note or doubt" if said else UNSAID


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--first", type=int, default=2000)
    options = parser.parse_args()
    warnings.simplefilter("ignore", ct.ContinuationWarning)
    totals = Counter()
    for seed in range(options.first, options.first + options.count):
        cubic = Cubic(seed)
        diagram = diagram_of(cubic.model())
        if not diagram.complete:
            totals["diagrams that say they are incomplete"] += 1
            continue
        lacking, fates = lacks_equilibria(cubic, diagram), list(fates_of_cycles(diagram))
        points = unconfirmed_points(diagram, diagram_of(diagram.model, max_step=0.02))
        totals.update({"complete diagrams": 1, "of which lack a branch of equilibria": lacking})
        totals.update({"special points": len(diagram.points), "missed or beyond their error": len(points)})
        totals.update(f"stable cycles in a narrow range, {fate}" for fate in fates)
        faults = ["lacks equilibria"] * lacking + points + ["loses a cycle"] * fates.count(UNSAID)
        if faults:
            print(f"seed {seed}:", *faults, flush=True)
    print(*(f"{title}: {count:d}" for title, count in totals.items()), sep="\n")


if __name__ == "__main__":
    main()
