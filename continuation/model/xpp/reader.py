"""An XPPAUT .ode file as a model."""

from __future__ import annotations

import re
from pathlib import Path

from continuation._util.names import first_few, unknown_name
from continuation.errors import InputError, ModelError
from continuation.model.draft import EVENTS, PAST_EVENTS, Draft, Reading
from continuation.model.formula.syntax import NAME, FormulaError
from continuation.model.model import Model
from continuation.model.system import check_state_count
from continuation.model.xpp.declarations import Declarations, key
from continuation.model.xpp.formulas import Rewriter

_DEFAULT_RANGE = {"parmin": 0.0, "parmax": 2.0}  # XPPAUT's own, for a file that gives only one end
_MOST_SUFFIXES = 10  # further outputs of one name are numbered


def xpp_model(text: str, path: Path, name: str, reading: Reading) -> tuple[Model, set[str]]:
    """With the keys of `reading.parameters` that it has used. A study is one of the file's sets."""
    file = Declarations(text, path)
    if reading.study is not None:
        chosen = [line for title, line in file.sets.items() if key(title) == key(reading.study)]
        if not chosen:
            raise InputError(unknown_name(reading.study, file.sets, "study (set)"))
        file.apply_set(chosen[0])
    if not file.with_role("state"):
        raise ModelError("It has no differential equation, such as x'=r*x or dx/dt=r*x.")
    check_state_count(len(file.with_role("state")))
    given = {
        parameter for parameter, value in reading.parameters.items() if file.set_parameter(parameter, value)
    }
    try:
        return _draft(file, name, reading).model(reading), given
    except FormulaError as error:
        owner = key(error.owner.partition("(")[0])
        if owner not in file.symbols:
            raise
        file.symbols[owner].line.fail_with(error)


def _draft(file: Declarations, name: str, reading: Reading) -> Draft:
    for_starts = Rewriter(file, False)
    for symbol in file.array_starts:
        file.start[key(symbol.name)] = for_starts.starting_value(symbol)
    rewriter = Rewriter(file, reading.time is not None)
    states = file.with_role("state")
    draft = Draft(name, rewriter.clock, file.discrete)
    if for_starts.forcings:
        draft.warn("A start that is drawn at random has its mean.")
    draft.equations = {state.name: rewriter.rewrite(state) for state in states}
    draft.parameters = {parameter.name: float(parameter.text) for parameter in file.with_role("parameter")}
    draft.start = {state.name: file.start.get(key(state.name), 0.0) for state in states}
    draft.outputs = _outputs(file, rewriter, draft)
    draft.definitions = rewriter.definitions()
    draft.refusals = {forcing: line.fail for forcing, line in rewriter.forcings.items()}
    draft.noises = [forcing for forcing in rewriter.forcings if forcing != rewriter.clock]
    # XPPAUT continues in the first parameter of the file.
    low, high = (_DEFAULT_RANGE | file.options).values()
    if file.options and low < high:
        draft.ranges = dict.fromkeys(list(draft.parameters)[:1], (low, high))
    _settle_resets(file, draft, EVENTS in reading.ignore)
    for parameter in sorted(rewriter.counts):
        draft.hold(parameter, "fixes the length of a sum or shift")
    return draft


def _settle_resets(file: Declarations, draft: Draft, ignored: bool) -> None:
    if not file.resets:
        return
    used = set(map(key, draft.used_by_rates()))
    felt = [line for line, names in file.resets if not used.isdisjoint(map(key, names))]
    if felt and not ignored:
        felt[0].fail(f"A reset (global) makes the state jump, and that cannot be continued. {PAST_EVENTS}")
    targets = first_few(list(dict.fromkeys(name for _, names in file.resets for name in names)))
    draft.warn(
        f"The resets (global) of {targets or 'nothing'} are left out{'' if felt else '; no rate feels them'}."
    )


def _outputs(file: Declarations, rewriter: Rewriter, draft: Draft) -> dict[str, str]:
    """Each aux under a name of its own. One that is random or not supported is left out."""
    taken = {key(symbol.name) for symbol in file.with_role("state", "parameter")}
    outputs: dict[str, str] = {}
    for output in file.outputs:
        known = {*rewriter.forcings, rewriter.clock}
        try:
            text = rewriter.rewrite(output)
            if rewriter.forcings.keys() - known:
                output.line.fail("It is random.")
        except ModelError as error:
            draft.warn(f"The aux {output.name} is left out. {error}")
            continue
        name = "_".join(re.findall(r"\w+", output.name))
        name = name if NAME.fullmatch(name) else "aux_" + re.sub(r"(?a)\W", "", name)
        while key(name) in taken:
            name += "_aux" if name.count("_aux") < _MOST_SUFFIXES else f"_{len(outputs)}"
        taken.add(key(name))
        outputs[name] = text
    return outputs
