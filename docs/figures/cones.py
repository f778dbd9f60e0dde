"""Draw cones.png: a standard cell's cones, and the cones of a pair of facets. Run by `make figures`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from escprob._integrate.kernels.cones import cones_of

BLUE, ORANGE, GREEN = "#0072B2", "#D55E00", "#009E73"
ARROW = {"arrowstyle": "-|>", "color": "0.2", "shrinkA": 0, "shrinkB": 0}
FIRST, SECOND = np.array([[0.8, 0], [2.4, 0]]), np.array([[0.5, 0.7], [1.3, 1.82]])


def label(ax, places):
    for text, place in places.items():
        ax.text(*place, text, ha="center", va="center", fontsize=12)


def of_a_cell(ax):
    bases = [base @ np.array([[2, 0], [0.6, 1.5]]) for base in cones_of("triangle").corners]
    for base in bases:
        ax.add_patch(Polygon([[0, 0], *base], facecolor=(BLUE, 0.1), edgecolor=BLUE, lw=0.6))
    start, end = chosen = bases[1]
    ax.add_patch(Polygon([[0, 0], *chosen], facecolor=(GREEN, 0.3)))
    ax.plot(*chosen.T, color=GREEN, lw=2.5)
    along = (end - start) / np.linalg.norm(end - start)
    foot, w = start - along * (start @ along), 0.85 * start + 0.15 * end
    ax.plot([0, foot[0]], [0, foot[1]], ":", color="0.2")
    ax.annotate("", w, (0, 0), arrowprops=ARROW)
    ax.plot(*(0.6 * w), "o", color=ORANGE)
    label(
        ax, {"w": w + 0.17, "s w": 0.6 * w + [0.05, 0.2], "h": foot / 2 + [-0.15, 0.12], "base": (1.35, 1.25)}
    )
    ax.set(title="Steps: a triangle's six cones")


def two_facets(ax):
    for ends, colour, letter in ((FIRST, BLUE, "a"), (SECOND, ORANGE, "b")):
        ax.plot(*ends.T, "o-", color=colour, lw=2.5)
        ax.plot([0, ends[0, 0]], [0, ends[0, 1]], ":", color=colour)
        side = [0, -0.17] if letter == "a" else [-0.2, 0.08]
        label(ax, {f"{letter}₀": ends[0] + side, f"{letter}₁": ends[1] + side})
    ax.plot(0, 0, "o", color="0.2")
    label(ax, {"apex": (0, -0.17)})
    ax.set(title="Cells: two facets, and where their lines meet", xlim=(-0.4, 2.7), ylim=(-0.5, 2.1))


def their_differences(ax):
    corners = np.array([SECOND[j] - FIRST[i] for i, j in ((0, 0), (0, 1), (1, 1), (1, 0))])
    for k, side in enumerate(zip(corners, np.roll(corners, -1, axis=0), strict=True)):
        positive = np.linalg.det(side) > 0
        ax.add_patch(Polygon([[0, 0], *side], facecolor=(GREEN if positive else ORANGE, 0.2)))
        ax.plot(*np.transpose(side), color=GREEN if positive else ORANGE, lw=2.5)
        outward = np.array([[0.15, -0.08], [0, 0.15], [-0.2, 0.05], [0, -0.15]])[k]
        ax.text(
            *np.mean(side, axis=0) + outward, "+" if positive else "−", ha="center", va="center", fontsize=14
        )
    ax.plot(0, 0, "o", color="0.2")
    label(ax, {"0": (0.15, -0.1), "b − a": corners.mean(axis=0)})
    ax.set(title="Steps: their differences, as four signed cones", xlim=(-2.2, 0.9), ylim=(-0.5, 2.1))


figure = Figure(figsize=(13, 3.9), layout="compressed")
for ax, draw in zip(figure.subplots(1, 3), (of_a_cell, two_facets, their_differences), strict=True):
    draw(ax)
    ax.set_aspect("equal")
    ax.set_axis_off()
figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
