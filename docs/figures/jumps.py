"""Draw jumps.png: a corner that crosses an edge, and the seams of two cells. Run by `make figures`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

import escprob as ep
from derive._exact import find_seams
from derive._formula import exact_problem

BLUE, ORANGE, GREEN = "#0072B2", "#D55E00", "#009E73"
SOURCE = np.array([[0, 0], [-1, -1], [1, -1]])
TARGET = np.array([[-2, 1], [2, 1], [1, 3]])
STEP = np.array([0.3, 1.55])
ARROW = {"arrowstyle": "-|>", "color": "0.2", "shrinkA": 0, "shrinkB": 0}


def contact(ax):
    for points, colour in ((SOURCE, BLUE), (TARGET - STEP, ORANGE)):
        ax.add_patch(Polygon(points, facecolor=(colour, 0.15), edgecolor=colour))
    z = STEP[1] - 1
    ax.add_patch(Polygon([[0, 0], [-z, -z], [z, -z]], facecolor=(GREEN, 0.7), edgecolor=GREEN))
    ax.annotate("", (0.85, 0), (0.85, -z), arrowprops=ARROW | {"arrowstyle": "<|-|>"})
    ax.annotate("", (-1.2, 0), (-1.2, -z), arrowprops=ARROW)
    ax.plot([0, 0.95], [0, 0], ":", color="0.2", lw=1)
    labels = {"K": (0, -0.85), "L − d": (0.4, 0.7), "F": (0, 0.1), "G": (-1.8, -0.72), "z": (1, -0.3)}
    for text, place in (labels | {"ν": (-1.08, -0.2), "z²": (0, -0.38)}).items():
        ax.text(*place, text, ha="center", va="center", fontsize=12)
    ax.set(title="The cells: vertex F has crossed edge G by z", xlabel="x", ylabel="y", xlim=(-2.4, 1.9))
    ax.set(ylim=(-1.3, 1.7))


def seams(ax):
    for seam in find_seams(*exact_problem(ep.Cell(SOURCE), ep.Cell(TARGET))):
        ends = np.array(seam.corners, dtype=float)
        chosen = (ends[:, 1] == 1).all()
        ax.plot(*ends.T, color=GREEN if chosen else "0.55", lw=3 if chosen else 1)
    ax.annotate("", STEP, (0.9, 0.2), arrowprops=ARROW)
    ax.plot(*STEP, "o", color="0.2", ms=4)
    for text, place in {"d": (0.1, 1.7), "g = 0": (2, 0.4), "the seam of F and G": (-1.2, 0.7)}.items():
        ax.text(*place, text, ha="center", va="center", fontsize=11)
    ax.set(title="The steps: all seams, and a ray from outside to d", xlabel="dx", ylabel="dy", ylim=(0, 4.4))


if __name__ == "__main__":
    figure = Figure(figsize=(10, 3.9), layout="constrained")
    for draw, panel in zip((contact, seams), figure.subplots(1, 2), strict=True):
        draw(panel)
        panel.set_aspect("equal")
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=100, metadata={"Software": None})
