"""The TOML model format: one model, with its citation and its named studies."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from continuation._util.names import own_spelling, unknown_name
from continuation.errors import InputError, ModelError
from continuation.model.formula.syntax import Formula, parse
from continuation.model.formula.translation import PI_NAMES, Translator
from continuation.model.model import Model
from continuation.model.values import check_entries, declared, named, parameter_ranges

if TYPE_CHECKING:
    from continuation.model.published import Published

FORMAT = 1

_SECTIONS = ("equations", "definitions", "outputs", "parameters", "start", "ranges")
_TIMING = ("discrete", "forcing_period")
_SHARED_TYPES = {**dict.fromkeys(_SECTIONS, dict), "description": str}
_FILE_TYPES: dict[str, type | tuple[type, ...]] = {
    "format": int,
    "name": str,
    "citation": str,
    "nonnegative": (bool, list),
    "discrete": bool,
    "forcing_period": (str, int, float),
    "studies": dict,
    **_SHARED_TYPES,
}
_STUDY_TYPES = {"extends": str, "published": list, "figures": list, "diagram": dict} | _SHARED_TYPES
_MOST_DOTS = 20
_PART = r"""[\w-]++|"(?:\\.|[^"\\\n])*+"|'[^'\n]*+'"""
_LONG_KEY = re.compile(rf"(?m)(?:^|[\[{{,])[^\S\n]*+(?:(?:{_PART})[^\S\n]*+\.[^\S\n]*+){{{_MOST_DOTS + 1}}}")


@dataclass(frozen=True)
class Study:
    """A named setting of a model, with what its paper printed for it."""

    name: str
    description: str
    ranges: Mapping[str, tuple[float, float]]
    figures: tuple[Mapping[str, Any], ...]
    diagram: Mapping[str, Any]  # the options with which the command line computes it
    _data: Mapping[str, Any] = field(repr=False)
    _claims: tuple[Any, ...] = field(repr=False)

    @cached_property
    def published(self) -> tuple[Published, ...]:
        from continuation.model.published import read_published

        states, parameters = tuple(self._data["equations"]), tuple(self._data.get("parameters", ()))
        return tuple(read_published(claim, states, parameters) for claim in self._claims)

    def model(self) -> Model:
        return Model.from_dict(self._data)


@dataclass(frozen=True)
class Entry:
    """What a model file holds. In the catalogue, the first study is the model as it loads by default."""

    name: str
    description: str
    citation: str
    ranges: Mapping[str, tuple[float, float]]
    studies: Mapping[str, Study]
    _data: Mapping[str, Any] = field(repr=False)

    def study(self, name: str) -> Study:
        if name not in self.studies:
            raise InputError(unknown_name(name, self.studies, "study"))
        return self.studies[name]

    def model(self, study: str | None = None) -> Model:
        return Model.from_dict(self._data) if study is None else self.study(study).model()


def read_entry(text: str, name: str, *, check_published: bool = True) -> Entry:
    """The contents of a TOML model file; `name` serves if the file gives none.

    Without `check_published`, the published values are read only when they are first asked for.
    """
    table = _parsed(text)
    if type(table.get("format")) is int and table["format"] != FORMAT:
        remedy = "Upgrade numerical-continuation." if table["format"] > FORMAT else "Correct the number."
        raise ModelError(f"It has format {table['format']}, but this version reads format {FORMAT}. {remedy}")
    if not any(key.lower().startswith("eq") for key in table):
        raise ModelError('It has no equations. Add a section [equations] with lines such as x = "r*x".')
    check_entries(table, _FILE_TYPES, "the top of the file")
    for section in _SECTIONS:
        for key in ("nonnegative", "discrete"):
            if _is_declaration(table.get(section, {}).get(key), section):
                raise ModelError(f"{key} stands in [{section}]. Move it above the first section.")
    base = _sections(table) | {
        "name": table.get("name", name),
        "nonnegative": table.get("nonnegative", False),
        **{key: table[key] for key in _TIMING if key in table},
    }
    studies: dict[str, Study] = {}
    for key, entries in table.get("studies", {}).items():
        try:
            studies[key] = _study(key, named(entries, "A study"), base, studies)
            if check_published:
                _ = studies[key].published
        except ModelError as error:
            raise ModelError(f"Study {key!r}: {error}") from None
    ranges = parameter_ranges(base.get("ranges"), base.get("parameters", {}))
    return Entry(base["name"], table.get("description", ""), table.get("citation", ""), ranges, studies, base)


def _is_declaration(value: Any, section: str) -> bool:
    """Whether an entry named nonnegative or discrete is a declaration, and no quantity of that name."""
    if isinstance(value, list) and section == "ranges":
        return all(isinstance(end, str) and end.isidentifier() for end in value)
    return isinstance(value, bool | list)


def _parsed(text: str) -> dict[str, Any]:
    if _LONG_KEY.search(text):  # tomllib's time grows with the square of its parts
        raise ModelError(f"A key has more than the limit of {_MOST_DOTS} dots.")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError):
        from continuation.model.toml.syntax import parse_leniently

        return parse_leniently(text)


def _study(
    name: str, table: Mapping[str, Any], base: Mapping[str, Any], earlier: Mapping[str, Study]
) -> Study:
    check_entries(table, _STUDY_TYPES, "its entries")
    if "extends" in table:
        base = earlier[declared(table["extends"], earlier, "earlier study")]._data
    data = {"start": dict.fromkeys(base["equations"], 1.0), **base}
    # Only new formulas can give a new parameter a meaning; otherwise it is a slip of the pen.
    closed = not {"equations", "definitions", "outputs"} & table.keys()
    for section, values in _sections(table).items():
        before = {} if section == "ranges" else data.get(section, {})
        if closed and section in ("parameters", "start"):
            for key in values:
                declared(key, before, "state" if section == "start" else "parameter")
        data[section] = before | {own_spelling(key, before): value for key, value in values.items()}
    ranges = parameter_ranges(data.get("ranges"), data.get("parameters", {}))
    figures, claims = (tuple(table.get(key, ())) for key in ("figures", "published"))
    return Study(name, table.get("description", ""), ranges, figures, table.get("diagram", {}), data, claims)


def _sections(table: Mapping[str, Any]) -> dict[str, Any]:
    sections = {key: table[key] for key in _SECTIONS if key in table}
    for key in sections.keys() & {"parameters", "start", "ranges"}:
        sections[key] = {name: _constant(name, value) for name, value in sections[key].items()}
    return sections


def _constant(name: str, value: Any) -> Any:
    """A value may be a formula in numbers, such as "8/3". Anything else is left for Model to judge."""
    if isinstance(value, list) and len(value) == 2:
        return [_constant(name, end) for end in value]
    if not isinstance(value, str):
        return value
    formula = Formula(name, f"the value of {name}", value)
    tree = parse(formula)
    if any(node.kind == "name" and node.text not in PI_NAMES for node in tree.walk()):
        formula.fail(f"{value!r:.80} is not a number. A formula in other names belongs in [definitions].")
    return float(Translator((), (), {}, {}).translate(formula))
