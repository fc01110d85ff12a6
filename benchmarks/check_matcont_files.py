"""How far the points of MatCont curve files lie from our branches.

    python benchmarks/check_matcont_files.py [--model karim2025] [--study NAME] CURVE.mat ...

The exit status is 1 if a point could not be measured, if an equilibrium is off by more than 1e-6 in any
coordinate, or if a cycle is off by more than 1e-4 in the parameter.
"""

from __future__ import annotations

import argparse
import sys

import continuation as ct

EQUILIBRIUM_BOUND, CYCLE_BOUND = 1e-6, 1e-4


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("files", nargs="+", metavar="CURVE.mat")
    parser.add_argument("--model", default="karim2025", help="a catalogue name or a model file with a range")
    parser.add_argument("--study")
    options = parser.parse_args()
    diagram = ct.diagram(ct.load_model(options.model, options.study))
    passed = [check(diagram, file) for file in options.files]
    return 0 if all(passed) else 1


def check(diagram: ct.Diagram, file: str) -> bool:
    (parameter,) = diagram.vary
    comparison = ct.compare(diagram, file)
    print(file)
    for point in comparison.distances:
        offsets = "  ".join(f"{name} {offset:+.1e}" for name, offset in point.offsets.items())
        print(
            f"  {point.place:>10}  {parameter} = {point.values[parameter]:<10.7g} "
            f"{point.branch}  {offsets}{point.reason}"
        )
    largest = comparison.largest_offsets
    print("  largest offsets: " + ", ".join(f"{name} {offset:.1e}" for name, offset in largest.items()))
    passed = all(point.size is not None for point in comparison.distances) and (
        largest[parameter] <= CYCLE_BOUND
        if "period" in largest
        else max(largest.values()) <= EQUILIBRIUM_BOUND
    )
    print("  within bounds" if passed else "  NOT within bounds")
    return passed


if __name__ == "__main__":
    try:
        sys.exit(main())
    except ct.ContinuationError as error:
        sys.exit(str(error))
