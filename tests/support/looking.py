"""What a matplotlib figure shows."""

from itertools import combinations

import matplotlib
import numpy as np
from matplotlib.text import Text

matplotlib.use("agg")


def line(ax, label):
    (found,) = [line for line in ax.lines if line.get_label() == label]
    return found


def vertices(ax, label):
    xy = line(ax, label).get_xydata()
    return xy[np.isfinite(xy).all(axis=1)].T


def shown_texts(ax):
    ax.figure.canvas.draw()
    texts = [text for text in ax.texts if text.get_visible() and text.get_text()]
    return {text.get_text(): Text.get_window_extent(text) for text in texts}


def legend_texts(figure):
    return [text.get_text() for legend in figure.legends for text in legend.texts]


def assert_apart_and_inside(ax, boxes):
    assert not [(a, b) for a, b in combinations(boxes, 2) if boxes[a].overlaps(boxes[b])]
    assert all(ax.bbox.contains(*box.min) and ax.bbox.contains(*box.max) for box in boxes.values())


def colours(ax, xs, y):
    ax.figure.canvas.draw()
    image = np.asarray(ax.figure.canvas.buffer_rgba())
    pixels = ax.transData.transform([(x, y) for x in xs]).astype(int)
    return {matplotlib.colors.to_hex(image[-1 - row, column, :3] / 255) for column, row in pixels}


def pixels_from(ax, label, place):
    """How far a place in the data is from the line of that label."""
    path = ax.transData.transform(line(ax, label).get_xydata()) @ [1, 1j]
    offsets, chords = ax.transData.transform(place) @ [1, 1j] - path[:-1], np.diff(path)
    with np.errstate(all="ignore"):
        return np.nanmin(abs(offsets - np.nan_to_num((offsets / chords).real).clip(0, 1) * chords))
