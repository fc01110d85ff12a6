"""Hold default diagrams against the attractors that an independent SciPy simulation finds.

Run: python benchmarks/attractors.py {neurons,random,held-out} [--answers FILE] [--seconds 60] [--seed 0]

Each model is simulated from its own start and from random ones, at three random values of its parameter.
An equilibrium or a cycle counts if a run converges to it and disturbed runs come back. The diagram must
hold each as a stable solution: a state to 1e-4, a period to 1e-3. Only its period identifies a cycle.

The exit status is 1 if a diagram that calls itself complete lacks one, or if a model ends in an error.
"""

import argparse
import math
import multiprocessing
import signal
import sys
import time
import warnings
from collections import Counter, defaultdict
from pathlib import Path

from attractor_models import held_out, neurons, random_models
from attractor_models.answers import Answers

import continuation as ct

SETS = {"neurons": neurons.cases, "random": random_models.cases, "held-out": held_out.cases}
RIGHT, FOUND, MISSED = "right", "found but incomplete", "missed but incomplete"
UNSAID, WINDOW, ERROR, SLOW = "missed and called complete", "window in named chaos", "error", "too slow"


def holds(solution, attractor, case):
    if not solution.stable or bool(solution.period) != ("period" in attractor):
        return False
    if solution.period:
        return abs(solution.period / attractor["period"] - 1) < 1e-3
    return all(
        abs(math.remainder(solution.state[name] - value, math.tau)) < 1e-4
        if name in case.angles
        # The second term is for a state at zero.
        else abs(solution.state[name] - value) < 1e-4 * abs(value) + 1e-8 * case.sizes[name]
        for name, value in attractor["state"].items()
    )


def is_window(diagram, attractor):
    """No search finds all the periodic windows of chaos, so naming the chaos is enough."""
    around = [region for region in diagram.regions() if region.low <= attractor["at"] <= region.high]
    return "period" in attractor and any(getattr(region, "irregular", None) for region in around)


def described(attractor, case):
    what = f"period {attractor['period']:.6g}" if "period" in attractor else "an equilibrium"
    return f"{what} at {case.vary} = {attractor['at']:.8g}"


def verdict_on(case, attractors):
    model = ct.Model(
        case.equations, case.parameters, case.start, case.nonnegative, definitions=case.definitions
    )
    diagram = ct.diagram(model, {case.vary: case.bounds})
    shown = {value: diagram.at(**{case.vary: value}) for value in {each["at"] for each in attractors}}
    lacking = [each for each in attractors if not any(holds(s, each, case) for s in shown[each["at"]])]
    if missed := [each for each in lacking if not is_window(diagram, each)]:
        return UNSAID if diagram.complete else MISSED, "; ".join(described(each, case) for each in missed)
    if lacking:
        return WINDOW, "; ".join(described(each, case) for each in lacking)
    early = {str(end.reason) for branch in diagram.branches for end in branch.ends if end.early}
    return RIGHT if diagram.complete else FOUND, "; ".join([*sorted(early), *diagram.doubts])


def send_verdict(sender, case, attractors, seconds):
    # Unhandled, this signal ends the process even inside compiled code.
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        verdict, detail = verdict_on(case, attractors)
    except Exception as error:
        verdict, detail = ERROR, f"{type(error).__name__}: {error}"
    sender.send((verdict, " ".join(detail.split())[:200], time.process_time()))


def judged(case, attractors, seconds):
    """The verdict, its detail and the CPU time, from a process that may hang or crash."""
    forking = multiprocessing.get_context("fork")
    receiver, sender = forking.Pipe(duplex=False)
    child = forking.Process(target=send_verdict, args=(sender, case, attractors, seconds))
    child.start()
    # A verdict is short enough to wait in the pipe.
    child.join()
    with receiver, sender:
        if receiver.poll():
            return receiver.recv()
    if child.exitcode == -signal.SIGPROF:
        return SLOW, "", seconds
    return ERROR, f"the process ended with status {child.exitcode}", math.nan


def compile_package():
    """Forked processes inherit the compiled code, so that no model is charged for it."""
    model = ct.load_model("karim2025")
    ct.diagram(model)
    ct.simulate(model, 1)


def census(answer):
    cycles = sum("period" in attractor for attractor in answer["attractors"])
    at_one_value = Counter(attractor["at"] for attractor in answer["attractors"])
    return {
        "models": 1,
        "equilibria": len(answer["attractors"]) - cycles,
        "cycles": cycles,
        "oscillating": int(cycles > 0),
        "multistable": int(max(at_one_value.values(), default=0) > 1),
        "no attractor": int(not at_one_value),
    }


def print_table(title, counts, columns=None):
    total = Counter()
    for row in counts.values():
        total.update(row)
    columns = columns or list(total)
    width = max(map(len, [title, *counts]))
    print(f"\n{title:{width}}", *columns, sep="  ")
    for kind, row in (counts | {"all": total}).items():
        print(f"{kind:{width}}", *(f"{row[column]:{len(column)}}" for column in columns), sep="  ")


def parsed_options():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("set", choices=SETS)
    parser.add_argument("--only", metavar="NAME", help="one model, or one kind")
    parser.add_argument("--first", type=int, default=0, metavar="N", help="skip this many models")
    parser.add_argument("--count", type=int, metavar="N", help="run at most this many")
    parser.add_argument("--seed", type=int, default=0, help="another gives fresh models, values and starts")
    parser.add_argument("--seconds", type=float, default=60, help="the limit on a model's CPU time")
    parser.add_argument(
        "--answers", type=Path, metavar="FILE", help="keep the simulation's answers in this JSON"
    )
    parser.add_argument("--simulate-only", action="store_true", help="compute no diagram")
    options = parser.parse_args()
    if min(options.first, options.count or 0, options.seed) < 0 or options.seconds <= 0:
        parser.error("--first, --count and --seed cannot be negative, and --seconds must be positive")
    named = [case for case in SETS[options.set](options.seed) if options.only in (None, case.name, case.kind)]
    cases = named[options.first :][: options.count]
    if not cases:
        parser.error("no model is selected")
    return options, cases


def main():
    options, cases = parsed_options()
    warnings.simplefilter("ignore")
    answers = Answers(options.answers, options.seed)
    found, runs, verdicts = defaultdict(Counter), defaultdict(Counter), defaultdict(Counter)
    if not options.simulate_only:
        compile_package()
    for case in cases:
        answer = answers.of(case)
        found[case.kind].update(census(answer))
        runs[case.kind].update(answer["runs"])
        if not options.simulate_only:
            verdict, detail, seconds = judged(case, answer["attractors"], options.seconds)
            verdicts[case.kind][verdict] += 1
            if verdict != RIGHT:
                print(f"{case.name:28} {seconds:5.1f} s  {verdict}{': ' * bool(detail)}{detail}", flush=True)
    print_table("Simulation", found)
    print_table("Runs", runs, ["settled", "irregular", "unbounded", "undecided"])
    if verdicts:
        print_table("Diagrams", verdicts, [RIGHT, FOUND, MISSED, UNSAID, WINDOW, ERROR, SLOW])
    return int(any(row[UNSAID] or row[ERROR] for row in verdicts.values()))


if __name__ == "__main__":
    sys.exit(main())
