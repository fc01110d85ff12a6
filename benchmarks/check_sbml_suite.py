"""Simulate the time-course cases of the SBML Test Suite, and hold each against its results.

Run: python benchmarks/check_sbml_suite.py ZIP_OR_FOLDER [--only 00123] [--verbose]

A case is a folder with an SBML file, settings.txt and results.csv. It is right, refused or wrong. One is out
of scope if its tags name an event, an algebraic rule or a fast reaction, or if it is refused for a delay that
varies. The exit status is 1 if any is wrong, if one is refused for something that it lacks, or if under 95%
of those in scope are right.
"""

import argparse
import sys
import tempfile
import warnings
import zipfile
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

import continuation as ct

RIGHT_SHARE = 0.95
# The words of a refusal that puts a case out of scope, and what its tags must then hold.
REASONS = {
    "It has events": "Event",
    "algebraic rule": "AlgebraicRule",
    "fast reaction": "FastReaction",
    "-dependent delay": "CSymbolDelay",
}


def settings_of(folder):
    pairs = (line.partition(":")[::2] for line in (folder / "settings.txt").read_text().splitlines())
    return {key: [word.strip() for word in value.split(",") if word.strip()] for key, value in pairs}


def species_of(path):
    """For each, its compartment and whether it means an amount. Submodels are flattened first."""
    import libsbml

    document = libsbml.readSBMLFromFile(str(path))
    if any(element.tag.endswith("}submodel") for element in ElementTree.parse(path).iter()):
        options = libsbml.ConversionProperties()
        options.addOption("flatten comp", True)
        options.addOption("performValidation", False)
        document.convert(options)
    model = document.getModel()
    points = {c.getId() for c in model.getListOfCompartments() if c.getSpatialDimensionsAsDouble() == 0}
    return {
        s.getId(): (s.getCompartment(), s.getHasOnlySubstanceUnits() or s.getCompartment() in points)
        for s in model.getListOfSpecies()
    }


def columns(model, path, settings, times):
    names = settings["variables"]
    species = species_of(path)
    wanted = {*names, *(species[name][0] for name in names if name in species)}
    # Constants that are held, and reactions, are definitions; they are read as further outputs.
    known = {*model.states, *model.parameters, *model.outputs}
    further = {name: name for name in wanted - known if name in model.definitions}
    model = ct.Model.from_dict(model.to_dict() | {"outputs": {**model.outputs, **further}})
    run = ct.simulate(model, times=times, tolerance=1e-10)

    def column(name):
        name = name if name in (*known, *further) else name + "_"
        return np.full(len(times), model.parameters[name]) if name in model.parameters else run[name]

    for name in names:
        compartment, is_amount = species.get(name, (None, None))
        power = (name in settings["amount"] and not is_amount) - (
            name in settings["concentration"] and is_amount
        )
        yield column(name) * column(compartment) ** power if compartment and power else column(name)


def verdict(folder):
    settings = settings_of(folder)
    (path,) = folder.glob("*.xml")
    tags = " ".join(settings["componentTags"] + settings["testTags"])
    try:
        model = ct.load_model(path)
    except ct.ContinuationError as error:
        reason = str(error).removeprefix(f"{path}: ").splitlines()[0]
        for words, tag in REASONS.items():
            if words in reason:
                return ("out of scope" if tag in tags else "wrong"), reason
        return "refused", reason
    expected = np.genfromtxt(folder / "results.csv", delimiter=",", skip_header=1, ndmin=2)
    try:
        found = np.column_stack(list(columns(model, path, settings, expected[:, 0])))
    except Exception as error:
        return "wrong", f"{type(error).__name__}: {error}"
    tolerances = float(settings["relative"][0]), float(settings["absolute"][0])
    agrees = np.isclose(found, expected[:, 1:], *tolerances, equal_nan=True).all(axis=0)
    return ("right", "") if agrees.all() else ("wrong", f"in {np.array(settings['variables'])[~agrees]}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", type=Path)
    parser.add_argument("--only", metavar="NUMBER", default="")
    parser.add_argument("--verbose", action="store_true", help="also list those that are out of scope")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    counts = Counter()
    with tempfile.TemporaryDirectory() as scratch:
        root = options.cases
        if root.is_file():
            with zipfile.ZipFile(root) as archive:
                archive.extractall(root := Path(scratch))
        for settings in sorted(root.glob(f"*{options.only}/settings.txt")):
            outcome, detail = verdict(settings.parent)
            counts[outcome] += 1
            if outcome in ("wrong", "refused") or (options.verbose and detail):
                print(f"{settings.parent.name} {outcome}: {detail[:150]}", flush=True)
    in_scope = counts.total() - counts["out of scope"]
    print(", ".join(f"{count} {outcome}" for outcome, count in counts.most_common()) or "No case was found.")
    return int(not in_scope or counts["wrong"] > 0 or counts["right"] < RIGHT_SHARE * in_scope)


if __name__ == "__main__":
    sys.exit(main())
