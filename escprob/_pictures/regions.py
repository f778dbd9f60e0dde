"""The regions of a formula, with their polynomials."""

from __future__ import annotations

import re
import textwrap
from itertools import combinations
from typing import Any, SupportsFloat

import numpy as np
import shapely
import sympy
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Patch, Polygon

from derive._formula import Formula
from derive._text import to_fraction

from .._base import InputError, with_default_settings
from .canvas import axes

_MOST_LISTED = 24  # polynomials; more do not fit in the legend
_MOST_LINES = 30  # of the legend, which would otherwise be taller than the figure
_GRAPH_POINTS = 41  # on each piece of a 1D formula, which is curved if the start is not uniform
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


@with_default_settings
def regions(formula: Formula, ax: Axes | None = None, *, dz: SupportsFloat | str | None = None) -> Axes:
    """Draw a formula's regions, numbered as in ``formula.pieces``, and list their polynomials.

    A 1D formula gives a graph, and a 3D formula a slice. Beyond 24 regions, or if the polynomials are too
    long to list even with the sample's values put in, only the numbers are shown.

    Parameters
    ----------
    formula : derive.Formula
        One with symbols is drawn at the sample that `near` gave.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.
    dz : number or str, optional
        The height of the slice of a 3D formula, such as "1/4". By default it is five eighths of the way up.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If this is not such a formula, or `dz` is given in 1D or 2D, or lies where the cells do not overlap.

    Examples
    --------
    >>> import matplotlib.pyplot
    >>> import derive
    >>> from escprob import plot
    >>> ax = plot.regions(derive.overlap("triangle"))
    >>> len(ax.patches)
    6
    >>> matplotlib.pyplot.close(ax.figure)
    """
    if not isinstance(formula, Formula):
        raise InputError("this draws a Formula, such as derive.overlap('triangle')")
    n, title = len(formula.step), formula._title
    if dz is not None and n != 3:
        raise InputError(f"dz chooses the slice of a 3D formula, and this one is {n}D; leave it out")
    try:
        corners: list[Any] = [np.array(vertices) for vertices in formula._region_vertices()]
        level = None if dz is None else to_fraction(dz)
    except ValueError as error:
        raise InputError(str(error)) from None
    sample = formula._derivation.sample or {}
    if n == 1 and (unset := [x.name for x in formula._derivation.parameters if x not in sample]):
        raise InputError(f"the graph depends on {', '.join(unset)}; put numbers in with subs")
    places = [f"{symbol} = {value}" for symbol, value in sample.items()]
    if n == 3:
        heights = np.concatenate([points for points in corners if len(points)])[:, 2]
        if level is None:
            level = (3 * heights.min() + 5 * heights.max()) / 8
            # Irrational cells give a long fraction, which is shortened for the title.
            level = level if level.denominator < 10**6 else to_fraction(f"{float(level):.4g}")
        if not heights.min() < level < heights.max():
            raise InputError(
                f"the cells overlap only for dz between {float(heights.min()):g} and {float(heights.max()):g}"
            )
        corners, places = [_section(points, level) for points in corners], [*places, f"dz = {level}"]
    title += f"\nat {', '.join(places)}" * bool(places)
    panel: Axes = axes(ax)
    shown = [i for i, points in enumerate(corners) if len(points)]
    for count, i in enumerate(shown):
        polynomial, points = formula.pieces[i][0], corners[i].astype(float)
        color = colormaps["Set3"](count % 12)
        if n == 1:
            x = np.linspace(points.min(), points.max(), _GRAPH_POINTS)
            y = np.array([float(polynomial.subs({formula.step[0]: step, **sample})) for step in x])
            panel.plot(x, y, color="0.2")
            points = np.column_stack([[*x, x[-1], x[0]], [*y, 0, 0]])  # the area under the graph
        shape = shapely.MultiPoint(points).convex_hull
        ring = points if n == 1 else shapely.get_coordinates(shape)
        panel.add_patch(Polygon(ring, facecolor=color, edgecolor="0.3", lw=0.7))
        size = 11 if len(shown) <= _MOST_LISTED else 6
        panel.text(shape.centroid.x, shape.centroid.y, str(i), ha="center", va="center", fontsize=size)
    level_only = {} if n < 3 else {formula.step[2]: sympy.Rational(level)}
    if texts := _labels([formula.pieces[i][0].subs(level_only) for i in shown], sample):
        entries = [
            Patch(facecolor=patch.get_facecolor(), edgecolor="0.3", label=f"{i}:  {text}")
            for i, patch, text in zip(shown, panel.patches[-len(shown) :], texts, strict=True)
        ]
        size = 9 if len(entries) <= 12 else 7
        panel.legend(
            handles=entries, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=size
        )
    panel.autoscale_view()
    panel.locator_params(nbins=6)
    panel.set(title=title, xlabel="dx", ylabel="dy" if n > 1 else "", aspect="equal" if n > 1 else "auto")
    return panel


def _section(points: Any, level: Any) -> Any:
    """Exact points (k, 2) whose hull is a convex region's section just above the level."""
    pairs = [(p, q) for p, q in combinations(points, 2) if min(p[2], q[2]) <= level < max(p[2], q[2])]
    crossings = [p[:2] + (q[:2] - p[:2]) * (level - p[2]) / (q[2] - p[2]) for p, q in pairs]
    cut = np.array(crossings).reshape(-1, 2)
    edges = cut - cut[:1]
    has_area = any(np.any(edges[:, 0] * y - edges[:, 1] * x) for x, y in edges)
    return cut if has_area else cut[:0]


def _labels(polynomials: list[Any], sample: dict[Any, Any]) -> list[str]:
    """The polynomials as text: with symbols if they fit, else at the sample, and else not at all."""
    for values in ({}, sample) if len(polynomials) <= _MOST_LISTED else ():
        texts = [_spelled(x.subs(values)) for x in polynomials]
        if sum(text.count("\n") + 1 for text in texts) <= _MOST_LINES:
            return texts
    return []


def _spelled(polynomial: Any) -> str:
    text = min(str(sympy.expand(polynomial)), str(sympy.factor(polynomial)), key=len)
    text = re.sub(r"\*\*(\d+)", lambda power: power[1].translate(_SUPERSCRIPTS), text)
    text = text.replace("**", "^").replace("*", " ").replace("-", "−")
    return textwrap.fill(text, 52, subsequent_indent="     ")
