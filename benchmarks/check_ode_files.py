"""Check our reading of XPPAUT files against XPPAUT's own engine, as packaged in xpplab.

    python benchmarks/check_ode_files.py DIRECTORY

For each .ode file the two right-hand sides are compared at random states, with the file's parameter values
and with perturbed ones. A refused file is listed with the reason. The exit status is 1 if any file differs.
"""

import argparse
import re
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import xpplab

import continuation as ct
from continuation._util.files import read_text
from continuation.model.model import vector_field

TOLERANCE = 1e-12
SAMPLES = 20
# XPPAUT evaluates fixed quantities in the order of the file, so one used before it is defined lags a call.
SETTLING_CALLS = 5


def peer_model(path: Path, model: ct.Model, scratch: Path) -> xpplab.Model:
    """The file without its aux lines, which are no rates but can overwrite values in the engine.

    Without a stored history xpplab's delay(x, tau) is 0, but with no maximum delay it is x itself.
    """
    text = re.sub(
        r"(?im)^[ \t]*au[a-z]*[ \t]+(?![ \t=('/])(.*\\.*\n)*.*", "", read_text(path, 10**7, "model file")
    )
    if vector_field(model).lags:
        text = re.sub(r"(?i)\bdelay\s*=\s*[\d.]+", "delay=0", text)
    for name in set(text.split()) & {other.name for other in path.parent.iterdir() if other.is_file()}:
        shutil.copy(path.parent / name, scratch)  # a table, or an included file
    (scratch / path.name).write_text(text)
    return xpplab.Model(scratch / path.name)


def largest_difference(model: ct.Model, peer: xpplab.Model) -> float:
    """The largest error of any rate, relative to the size of its terms."""
    if [name.upper() for name in model.states] != [name.upper() for name in peer.variables]:
        return np.inf
    ours = [*model.start.values(), *model.parameters.values()]
    theirs = [peer.get(name) for name in (*model.states, *model.parameters)]
    if not np.allclose(ours, theirs, rtol=TOLERANCE, atol=0):
        return np.inf
    random, errors = np.random.default_rng(0), []
    size = len(model.states)
    for sample in range(SAMPLES):
        values = model.parameter_vector * random.uniform(0.9, 1.1, len(model.parameters)) ** (sample % 2)
        state = model.start_vector * random.uniform(0.5, 1.5, size) + random.uniform(
            -(sample % 3 == 0), 1, size
        )
        peer.set(**dict(zip(model.parameters, values)))
        expected = [peer.rhs(state) for _ in range(SETTLING_CALLS)][-1]
        point = np.concatenate([state, values])
        rates = vector_field(model).steady.rates(point)
        nudged = vector_field(model).steady.rates(point * (1 + 1e-7 * np.eye(len(point))))
        terms = abs(expected) + 1e7 * np.nansum(abs(nudged - rates), axis=0)
        defined = np.isfinite(expected)
        errors += list((abs(rates - expected) / np.where(terms, terms, 1))[defined])
    return float(np.max(errors)) if errors else np.inf


def main() -> int:
    parser = argparse.ArgumentParser(description="Compare .ode files' right-hand sides with xpplab's.")
    parser.add_argument("directory", type=Path)
    paths = sorted(parser.parse_args().directory.glob("*.ode"))
    if not paths:
        parser.error("the directory holds no .ode file")
    warnings.simplefilter("ignore")
    verdicts = []
    for path in paths:
        try:
            model = ct.load_model(path)
            with tempfile.TemporaryDirectory() as scratch, peer_model(path, model, Path(scratch)) as peer:
                difference = largest_difference(model, peer)
            verdict, detail = "agrees" if difference <= TOLERANCE else "DIFFERS", f"{difference:.1e}"
        except ct.ContinuationError as error:
            verdict, detail = "refused", " ".join(str(error).removeprefix(f"{path}: ").split())
        except xpplab.EngineError as error:
            verdict, detail = "unchecked", f"xpplab fails: {str(error).splitlines()[0]}"
        verdicts.append(verdict)
        print(f"{path.name:24} {verdict:9} {detail}", flush=True)
    print(", ".join(f"{verdicts.count(verdict)} {verdict}" for verdict in sorted(set(verdicts))))
    return int("DIFFERS" in verdicts)


if __name__ == "__main__":
    sys.exit(main())
