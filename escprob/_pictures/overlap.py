"""A cell, a translate, and their overlap."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.patches import Patch, PathPatch
from mpl_toolkits.mplot3d import art3d  # type: ignore[import-untyped]
from scipy.spatial import ConvexHull, QhullError

from .._base import Floats, InputError, read_floats, with_default_settings
from .._cells import CellLike, Coordinates, Mesh, as_pair, polygons
from .._geometry import FACETS, Block, bounded_by, clip, determinants, dot, normals
from .._probabilities import conditional_transition_probability
from .canvas import BLUE, GREEN, ORANGE, axes, outline, simplices

_VIEW = np.array([[0.87, -0.17], [0.5, 0.3], [0, 0.94]])  # the projection for a solid on 2D axes
_SAME_VOLUME = 1.000001  # parts are drawn as their hull if its volume is within this factor of theirs
_COPLANAR = 1 - 1e-9  # the cosine between two normals, above which their edge is not drawn


@with_default_settings
def overlap(
    source: CellLike, step: Coordinates, target: CellLike | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the source, the target moved back by the step, and their overlap.

    The overlap holds the starting points that land in the target. The title gives its fraction of the source.

    Parameters
    ----------
    source : Cell, Polygon, Polyhedron, vertices, or Shapely or GeoJSON polygon
        The cell in which the particle starts, in 1D, 2D or 3D.
    step : array_like, shape (n,)
        One step.
    target : cell, optional
        By default the source itself.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If a cell is invalid, or `step` is not one step of their dimension.

    Examples
    --------
    >>> import matplotlib.pyplot
    >>> from escprob import plot
    >>> ax = plot.overlap([[0, 0], [1, 0], [0, 1]], [0.25, -0.25])
    >>> ax.get_title()
    'step (0.25, -0.25): stays with probability 0.5625'
    >>> matplotlib.pyplot.close(ax.figure)
    """
    cells = as_pair(source, source if target is None else target)
    n = cells[0].dimension
    shift = read_floats(step, "the step").ravel()
    if shift.shape != (n,):
        raise InputError(f"a picture shows one step: give {n} number(s), not {shift.size}")
    names = ("cell", "cell − step", "stays") if target is None else ("source", "target − step", "lands")
    panel = axes(ax, "3d" if n == 3 else None)
    if n == 1:
        panel.use_sticky_edges = False
        (a, b), (c, d) = (np.sort(cell._block.points.ravel()) for cell in cells)
        c, d = c - shift[0], d - shift[0]
        bars = (a, b, BLUE), (c, d, ORANGE), (max(a, c), min(b, d), GREEN)
        for name, (low, high, color) in zip(names, bars, strict=True):
            panel.barh(name, max(high - low, 0), 0.4, low, color=color)
        panel.set(xlabel="x", ylim=(2.8, -0.8))
    else:
        (_planar if n == 2 else _solid)(panel, cells, shift)
        patches = [Patch(color=color, label=x) for color, x in zip((BLUE, ORANGE, GREEN), names, strict=True)]
        panel.legend(handles=patches, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        panel.set_aspect("equal")
    share = conditional_transition_probability(*cells, shift[None])[0]
    panel.set_title(f"step ({', '.join(f'{x:g}' for x in shift)}): {names[2]} with probability {share:.4g}")
    result: Axes = panel
    return result


def _planar(ax: Any, cells: Any, shift: Floats) -> None:
    ours, theirs = polygons(Mesh.from_cells(cells))
    moved = [ring - shift for ring in theirs]
    # Rounding the moved points can make rings cross where they touched.
    areas = [shapely.make_valid(bounded_by(rings), method="structure") for rings in (ours, moved)]
    parts = shapely.get_parts(shapely.orient_polygons(areas[0] & areas[1]))
    common = [shapely.get_coordinates(ring) for ring in shapely.get_rings(parts)]
    for rings, color, alpha in ((ours, BLUE, 0.15), (moved, ORANGE, 0.15), (common, GREEN, 0.8)):
        if rings:
            ax.add_patch(PathPatch(outline(rings), facecolor=(color, alpha), edgecolor=color, lw=1.5))
    if cells[0] != cells[1]:
        ax.add_patch(PathPatch(outline(theirs), fill=False, edgecolor=ORANGE, ls=":"))
    for corner in theirs[0][:-1][:: 1 + len(theirs[0]) // 8]:
        arrow = {"arrowstyle": "-|>", "color": "0.35", "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", corner, corner - shift, arrowprops=arrow)
    ax.autoscale_view()
    ax.set(xlabel="x", ylabel="y")


def _solid(ax: Any, cells: Any, shift: Floats) -> None:
    ours, theirs = (cell._block for cell in cells)
    moved = theirs.mapped(theirs.points - shift)
    surfaces = [(x.points[0, x.facets], color, 0.06) for x, color in ((ours, BLUE), (moved, ORANGE))]
    for triangles, color, alpha in surfaces + [(part, GREEN, 0.4) for part in _common_parts(ours, moved)]:
        if ax.name == "3d":
            ax.add_collection3d(art3d.Poly3DCollection(triangles, facecolor=color, alpha=alpha, lw=0))
            ax.add_collection3d(art3d.Line3DCollection(_creases(triangles), color=color))
        else:
            ax.add_collection(PolyCollection(triangles @ _VIEW, facecolor=color, alpha=alpha, lw=0))
            ax.add_collection(LineCollection(_creases(triangles) @ _VIEW, color=color))
    if ax.name == "3d":
        ax.auto_scale_xyz(*np.concatenate([ours.points[0], moved.points[0]]).T)
        ax.set(xlabel="x", ylabel="y", zlabel="z")
        ax.locator_params(nbins=4)
    else:
        ax.autoscale_view()
        ax.set_axis_off()


def _common_parts(ours: Block, theirs: Block) -> list[Floats]:
    """The surfaces of convex parts of the intersection: one, if that is convex."""
    parts = []
    for cutter in simplices(theirs)[0]:
        pieces, sign = simplices(ours)[0], np.sign(determinants(cutter[1:] - cutter[0]))
        for face in cutter[FACETS["tetrahedron"]] if sign else ():
            pieces = clip(pieces, sign * dot(pieces - face[0], normals(face)))[0]
        parts += [pieces.reshape(-1, 3)] if sign and len(pieces) else []
    hulls = [hull for part in parts if (hull := _hull(part))]
    whole = _hull(np.concatenate([hull.points for hull in hulls])) if hulls else None
    if whole and whole.volume < _SAME_VOLUME * sum(hull.volume for hull in hulls):
        hulls = [whole]
    return [hull.points[hull.simplices] for hull in hulls]


def _hull(points: Floats) -> Any:
    try:
        return ConvexHull(points)
    except QhullError:  # the cells only touch here
        return None


def _creases(triangles: Floats) -> Floats:
    """The edges (e, 2, 3) at which a closed surface of triangles bends."""
    unit = normals(triangles)
    unit /= np.maximum(np.linalg.norm(unit, axis=1, keepdims=True), 1e-300)
    first: dict[frozenset[tuple[float, ...]], Floats] = {}
    found = []
    for triangle, normal in zip(triangles, unit, strict=True):
        for edge in triangle[FACETS["triangle"]]:
            if abs(first.setdefault(frozenset(map(tuple, edge)), normal) @ normal) < _COPLANAR:
                found.append(edge)
    return np.array(found)
