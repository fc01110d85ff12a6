"""Draw seeded random food chains, compute each diagram with default settings, and audit the outcome.

usage: python benchmarks/random_food_chains.py [--count 200] [--first 0] [--verbose]

The audit is independent of the package's own: it counts the unstable eigenvalues or multipliers of every
solution, and requires a special point or a recorded doubt wherever that count changes.
"""

import argparse
import time
import traceback
import warnings
from collections import Counter

import numpy as np

import continuation as ct


def food_chain(seed: int) -> tuple[ct.Model, dict[str, tuple[float, float]]]:
    """Two to five species, each link Holling I, II or III, and an Allee effect half of the time."""
    random = np.random.default_rng(seed)
    count = int(random.integers(2, 6))
    parameters = {"K": random.uniform(0.8, 3)}
    growth = "x0*(1 - x0/K)"
    if random.random() < 0.5:
        parameters["m"] = random.uniform(0.02, 0.3)
        growth += "*(x0 - m)"
    equations = {"x0": growth}
    for i in range(1, count):
        prey, pace = f"x{i - 1}", 0.5 ** (i - 1)
        response = random.choice([prey, f"{prey}/(h{i} + {prey})", f"{prey}^2/(h{i}^2 + {prey}^2)"])
        if response != prey:
            parameters[f"h{i}"] = random.uniform(0.15, 0.8)
        parameters[f"a{i}"] = pace * random.uniform(0.6, 2.5)
        parameters[f"e{i}"] = random.uniform(0.4, 1)
        parameters[f"d{i}"] = parameters[f"a{i}"] * parameters[f"e{i}"] * random.uniform(0.08, 0.6)
        equations[prey] += f" - a{i}*{response}*x{i}"
        equations[f"x{i}"] = f"e{i}*a{i}*{response}*x{i} - d{i}*x{i}"
    name = str(random.choice([name for name in parameters if name[0] in "Kad"]))
    model = ct.Model(equations, parameters=parameters, start=dict.fromkeys(equations, 0.5), nonnegative=True)
    return model, {name: (0.2 * parameters[name], 3 * parameters[name])}


def unstable_directions(solution: ct.Solution) -> int | None:
    if solution.multipliers is not None:
        growth, expected = np.log(abs(solution.multipliers) + 1e-300), 1
    else:
        growth, expected = solution.eigenvalues.real, 0
    return int((growth > 1e-5).sum()) if (abs(growth) <= 1e-5).sum() == expected else None


def unflagged_changes(diagram: ct.Diagram) -> list[str]:
    found = []
    for branch in diagram.branches:
        if any(text.startswith(f"On {branch.label},") for text in diagram.doubts + diagram.notes):
            continue
        previous = None
        for solution in branch.solutions:
            if isinstance(solution, ct.SpecialPoint):
                previous = None
            elif (count := unstable_directions(solution)) is not None:
                if previous not in (None, count):
                    found.append(f"{branch.label} at {solution!r}")
                previous = count
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--verbose", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ct.ContinuationWarning)
    totals: Counter[str] = Counter()
    reasons: Counter[str] = Counter()
    seconds = []
    for seed in range(arguments.first, arguments.first + arguments.count):
        began = time.process_time()
        try:
            diagram = ct.diagram(*food_chain(seed))
        except Exception:
            totals["crashes"] += 1
            print(f"seed {seed} crashed\n{traceback.format_exc()}", flush=True)
            continue
        seconds.append(time.process_time() - began)
        early = [(b, end) for b in diagram.branches for end in b.ends if end.early]
        unflagged = unflagged_changes(diagram)
        totals.update({"branches": len(diagram.branches), "special points": len(diagram.points)})
        totals.update({"branches that end early": len({b.label for b, _ in early})})
        totals.update({"diagrams with a doubt": bool(diagram.doubts), "unflagged changes": len(unflagged)})
        reasons.update(str(end.reason) for _, end in early)
        details = [f"{b.label} {end}" for b, end in early] + list(diagram.doubts) if arguments.verbose else []
        if unflagged or details or (arguments.verbose and seconds[-1] > 10):
            print(f"seed {seed} ({seconds[-1]:.1f} s)", *unflagged, *details, sep="\n    ", flush=True)
    print(f"{arguments.count} chains: median {np.median(seconds):.2f} s, longest {max(seconds):.1f} s")
    print(f"crashes: {totals.pop('crashes', 0)}", *(f"{key}: {n}" for key, n in totals.items()), sep="\n")
    print("reasons for early ends:", dict(reasons))
    return int(len(seconds) < arguments.count or totals["unflagged changes"] > 0)


if __name__ == "__main__":
    raise SystemExit(main())
