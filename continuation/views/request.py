"""The arguments of `plot`, checked before anything is drawn."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from continuation._util.names import declared_names, unknown_name
from continuation.drawing.theme import Theme
from continuation.drawing.typesetting import Names, checked_text, escaped
from continuation.errors import InputError
from continuation.solution import SpecialPoint
from continuation.views.protocols import BranchLike, DiagramLike
from continuation.views.strokes import SPECTRA, has_column

MOST_PANELS = 8

Result = DiagramLike | BranchLike


class Request:
    """`across` is on the horizontal axis of every panel, and each of `panels` on the vertical one of its own.

    `axes` are the user's, or None. `branches` are all that could be drawn.
    """

    def __init__(
        self,
        result: Result,
        branches: Sequence[BranchLike],
        state: str | Iterable[str] | None,
        more: Sequence[str],
        ax: Any,
        x: str | None,
        labels: bool | Mapping[str, str | None],
        names: Mapping[str, str] | None,
        legend: bool,
        colors: Mapping[str, Any] | None,
        linewidth: float | None,
    ) -> None:
        if not branches and len(result.vary) == 1:
            raise InputError("There is no branch to draw. The printed diagram says why.")
        self.model = result.model
        self.vary = result.vary
        self.is_plane = len(self.vary) == 2
        self.legend = legend
        self.has_default_panels = state is None and not more
        known = self._drawable(branches)
        self.across = next(iter(self.vary))
        if self.is_plane:
            self.panels = self._plane_axes(x, not self.has_default_panels)
        else:
            self.panels = self._panels(state, more, ax, known)
            if x is not None:
                (self.across,) = declared_names(
                    [[x]], [name for name in known if name not in SPECTRA], "state"
                )
        self.axes = None if ax is None else _given_axes(ax, len(self.panels))
        self.returns_axes = self.is_plane or (isinstance(state, str) and not more) or isinstance(ax, Axes)
        self.names = Names(names, known)
        self.theme = Theme(colors, linewidth, [branch.label for branch in branches])
        points = [s.label for branch in branches for s in branch.solutions if isinstance(s, SpecialPoint)]
        self._labelled = bool(labels) or isinstance(labels, Mapping)
        self._renamed = _checked_labels(labels, [*points, *(b.label for b in branches if self.is_plane)])

    def label(self, name: str, usual: str | None = None) -> str | None:
        """The text for the point or the curve of that label; None if it is to have none."""
        return self._renamed.get(name, usual or escaped(name)) if self._labelled else None

    def _drawable(self, branches: Sequence[BranchLike]) -> list[str]:
        own = [*self.model.states, *self.model.outputs, *self.vary]
        further = [name for branch in branches for name in branch.columns if name != "stable"]
        spectra = [name for name in SPECTRA if any(has_column(branch, name) for branch in branches)]
        return list(dict.fromkeys([*own, *(["period"] * ("period" in further)), *spectra, *further]))

    def _plane_axes(self, x: str | None, has_state: bool) -> list[str]:
        if has_state:
            raise InputError(
                "In two parameters the figure is their plane, so name no state. "
                "For a state against the first parameter use diagram.section.plot."
            )
        if x is not None:
            (self.across,) = declared_names([[x]], self.vary, "varied parameter")
        return [name for name in self.vary if name != self.across]

    def _panels(self, state: Any, more: Sequence[str], ax: Any, known: list[str]) -> list[str]:
        if self.has_default_panels:
            return list(self.model.states[: MOST_PANELS if ax is None else np.size(ax)])
        return declared_names([state, *more], known, "state") or declared_names([""], known, "state")


def _given_axes(ax: Any, count: int) -> list[Axes]:
    axes = list(np.ravel(ax))
    if len(axes) != count or not all(isinstance(panel, Axes) for panel in axes):
        raise InputError(f"ax must be one matplotlib Axes for each state drawn, which makes {count}.")
    return axes


def _checked_labels(labels: Any, known: list[str]) -> dict[str, str | None]:
    if not isinstance(labels, Mapping):
        if isinstance(labels, Iterable):
            raise InputError("labels must be True, False, or a mapping such as {'BP3': 'TB1', 'BP1': None}.")
        return {}
    for label in labels:
        if label not in known:
            raise InputError(unknown_name(label, known, "label"))
    return {label: None if text is None else checked_text(text) or None for label, text in labels.items()}
