"""A label that is placed for the user until the user places it, and the room that labels share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Annotation, Text

from continuation.drawing import page
from continuation.numerics.arrays import Array

_PADDING = 0.75


class Label(Annotation):
    """Its position is an offset in points. A text or a position that differs from the last one offered is the
    user's."""

    _chosen_visibility: bool | None = None
    _backing: Any = None

    def __init__(self, ax: Axes, text: str, place: Any, **options: Any) -> None:
        usual: dict[str, Any] = {
            "ha": "center",
            "va": "center",
            "fontsize": "small",
            "zorder": 6,
            "usetex": False,
        }
        super().__init__(text, tuple(place), (0, 0), textcoords="offset points", **usual | options)
        self._offered_text = text
        self._offered_position = (0.0, 0.0)
        self.set_in_layout(False)
        ax.add_artist(self).set_clip_on(False)

    def set_visible(self, b: bool) -> None:
        self._chosen_visibility = b
        super().set_visible(b)

    @property
    def is_the_users(self) -> bool:
        """Whether the user has removed, hidden or moved it, so that it needs no place."""
        moved = self.get_position() != self._offered_position
        return self.axes is None or self._chosen_visibility is False or moved

    def offer_text(self, text: str) -> None:
        if self.get_text() == self._offered_text:
            self._offered_text = text
            self.set_text(text)

    def move_to(self, offset: Array) -> None:
        self._offered_position = (offset.item(0), offset.item(1))
        self.set_position(self._offered_position)
        self.show()

    def show(self) -> None:
        super().set_visible(self._chosen_visibility is not False)

    def hide(self) -> None:
        if not self.is_the_users:
            super().set_visible(bool(self._chosen_visibility))

    def add_backing(self, colour: Any) -> None:
        """A veil for when the label has to lie on a line."""
        self.set_bbox({"facecolor": colour, "edgecolor": "none", "alpha": 0.75, "pad": 0.3, "visible": False})
        self._backing = self.get_bbox_patch()

    def show_backing(self, shown: bool) -> None:
        if self._backing is not None:
            self._backing.set_visible(shown)

    def show_leader(self, shown: bool) -> None:
        if self.arrow_patch:
            self.arrow_patch.set_visible(shown)


class Room:
    """What is `taken` of an Axes during one drawing, as boxes in points. Those of labels come last."""

    def __init__(self, ax: Axes, renderer: Any, labels: Sequence[Label]) -> None:
        self._ax = ax
        self._renderer = renderer
        self._unit = page.pixels_per_point(ax)
        self.frame = page.frame(ax)
        self.ink = page.ink(ax)
        self.taken: list[Array] = []
        if (legend := ax.get_legend()) is not None:
            self.taken.append(page.box_of(ax, legend.get_window_extent(renderer)))
        self.taken += [
            self._box(label) for label in labels if label.is_the_users and label.axes and label.get_visible()
        ]
        self.first_label = len(self.taken)

    def _box(self, label: Label) -> Array:
        label.update_positions(self._renderer)
        return page.box_of(self._ax, Text.get_window_extent(label, self._renderer))

    def half_size(self, label: Label) -> Array:
        label.show()
        box = self._box(label)
        return (box[2:] - box[:2]) / 2 + _PADDING

    def in_data(self, place: Array) -> Array:
        return np.asarray(self._ax.transData.inverted().transform(place * self._unit))

    def holds(self, places: Array, slack: float = 0.5) -> Array:
        """For each place, whether it lies in the frame."""
        return np.asarray(
            ((places >= self.frame[:2] - slack) & (places <= self.frame[2:] + slack)).all(axis=-1)
        )

    def is_free(self, boxes: Array) -> Array:
        framed = self.holds(boxes[:, :2], 0.01) & self.holds(boxes[:, 2:], 0.01)
        return np.asarray(framed & ~page.overlapping(boxes, np.reshape(self.taken, (-1, 4))))

    def settle(self, label: Label, offsets: Array, boxes: Array, costs: Array) -> int | None:
        """Move the label to the cheapest free box, and say which; with none free, hide it."""
        costs = np.where(self.is_free(boxes), costs, np.inf)
        best = int(costs.argmin())
        if np.isinf(costs[best]):
            label.hide()
            return None
        label.move_to(offsets[best])
        self.taken.append(boxes[best])
        return best
