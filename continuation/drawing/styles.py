"""How each sort of line looks. Any two differ in their dashes or their weight, and not in colour alone."""

from __future__ import annotations

from dataclasses import dataclass, replace

BLUE, RED, GREY = "#1446c8", "#d62728", "#7a7a7a"
STABILITY = {True: "stable", False: "unstable", None: "neutral"}

# Lengths of dashes and gaps, in widths of the line.
DASHES = {
    "solid": (),
    "dot": (1, 1.5),
    "dash": (4, 2),
    "dashdot": (5, 1.5, 1, 1.5),
    "dashdotdot": (5, 1.5, 1, 1.5, 1, 1.5),
    "long dash": (9, 2),
    "short dash": (2, 1.2),
}
# Okabe and Ito's colours, which readers who are colour-blind can tell apart.
CURVES = {
    "LP": ("#000000", "solid"),
    "H": ("#0072b2", "solid"),
    "BP": ("#007a59", "long dash"),
    "LPC": ("#d55e00", "short dash"),
    "PD": ("#b8578d", "solid"),
    "NS": ("#b97f00", "solid"),
    "BPC": ("#2f8fc4", "dashdotdot"),
    "HOM": ("#6a3d9a", "dashdot"),
}
# Areas, from light to dark and so apart in grey too. Lines and text can be read on all of them.
FILLS = ("#f6f6f6", "#fdf0bd", "#cde4f6", "#f5c9a5", "#b5dcc5", "#d5b9dd", "#d8d3a0", "#a2bbe0", "#e3a3a3")
_FAINT_WIDTH = 0.6


@dataclass(frozen=True)
class Style:
    """`role` is the key by which users choose its colour. A higher `layer` is drawn over a lower one.

    `shade` is the share of the colour in the band of a cycle.
    """

    name: str
    role: str
    colour: str
    dash: str
    width: float
    layer: int
    shade: float = 0.0


def stability_style(cycle: bool, stable: bool | None) -> Style:
    colour, dash, layer, shade = {
        True: (BLUE, "solid", 2, 0.22),
        None: (GREY, "dashdot", 1, 0.2),
        False: (RED, "dot", 0, 0.07),
    }[stable]
    role = STABILITY[stable]
    if cycle:
        return Style(f"{role} cycle", role, colour, dash, 1.1, layer, shade)
    return Style(f"{role} equilibrium", role, colour, dash, 1.9 if stable else 1.6, layer)


def curve_style(kind: str, name: str, subtype: str | None) -> Style:
    """For a curve in two parameters."""
    colour, dash = CURVES.get(kind, (GREY, "solid"))
    if subtype in ("supercritical", "subcritical"):
        name = f"{name}, {subtype}"
    if subtype == "subcritical":
        dash = "dash"
    return Style(name, str(kind), colour, dash, 1.2 if kind == "LP" else 1.7, 1 + (dash != "solid"))


def faint(style: Style) -> Style:
    """For the part of a curve across which only unstable solutions change."""
    return replace(style, name=f"{style.name}, unstable", width=_FAINT_WIDTH, layer=0)
