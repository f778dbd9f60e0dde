"""A mesh coloured by a value for each cell."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection, PolyCollection

from .._base import Estimate, Floats, InputError, Ints, read_floats, with_default_settings
from .._cells import Coordinates, Mesh, MeshLike, as_mesh, polygons
from .._geometry import clip
from .canvas import BLUE, axes, outline, simplices

_EQUAL_VALUES = 1e-9  # values with a smaller relative spread are drawn in one colour
_MOST_OUTLINED = 20_000  # cells; with more, outlines would hide the colours
_FULL_ENOUGH = 0.6  # the default slice cuts at least this fraction of the most cells that any slice does
_NUDGE = 1e-6  # of the thinnest cell's height: how far a slice is moved off the vertices


@with_default_settings
def mesh(
    mesh: MeshLike,
    values: Coordinates | Estimate,
    ax: Axes | None = None,
    *,
    cut: tuple[str, float] | None = None,
    label: str = "",
) -> Axes:
    """Colour each cell of a mesh by a value. A 1D mesh gives a graph, and a 3D mesh a slice.

    Parameters
    ----------
    mesh : Mesh or meshio.Mesh
        The cells.
    values : array_like of shape (len(mesh),), or Estimate
        One number per cell.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.
    cut : (str, float), optional
        The plane at which a 3D mesh is sliced, such as ``("z", 0.5)``. By default it lies across the
        thinnest direction, near the middle.
    label : str, optional
        The name of the quantity, for the colour bar.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If there is not one value per cell, or the plane is invalid or misses the mesh.

    Examples
    --------
    >>> import matplotlib.pyplot
    >>> import escprob as ep
    >>> square = ep.Mesh([[0, 0], [1, 0], [1, 1], [0, 1]], {"triangle": [[0, 1, 2], [0, 2, 3]]})
    >>> ax = ep.plot.mesh(square, ep.escape_probability(square, ep.Flight([0.1, 0.4])), label="escape")
    >>> len(ax.collections[0].get_paths())
    2
    >>> matplotlib.pyplot.close(ax.figure)
    """
    mesh = as_mesh(mesh, "this picture")
    numbers = read_floats(
        values.value if isinstance(values, Estimate) else values, "the values", finite=False
    )
    if numbers.shape != (len(mesh),):
        raise InputError(f"the values have shape {numbers.shape}; give one for each of the {len(mesh)} cells")
    if cut is not None and (mesh.dimension != 3 or np.shape(cut) != (2,) or cut[0] not in ("x", "y", "z")):
        raise InputError('cut needs a 3D mesh and a plane, as in cut=("z", 0.5)')
    names = "xy"
    panel: Axes = axes(ax)
    if mesh.dimension == 1:
        for block in mesh._blocks:
            panel.hlines(numbers[block.index], *block.points[:, :, 0].T, color=BLUE, lw=2)
        panel.set(xlabel="x", ylabel=label)
        return panel
    colored: Any
    if mesh.dimension == 2:
        cells = polygons(mesh)
        colored = PathCollection(list(map(outline, cells)), array=numbers, **_lines(len(mesh)))
        panel.add_collection(colored, autolim=False)
        panel.update_datalim(np.concatenate([ring for rings in cells for ring in rings]))
    else:
        normal, level = cut or _fullest_plane(mesh)
        names = "xyz".replace(normal, "")
        triangles, index, edges = _slice(mesh, ["xyz".index(name) for name in names + normal], level)
        colored = PolyCollection(
            list(triangles), array=numbers[index], antialiased=False, edgecolor="face", lw=0.3
        )
        panel.add_collection(colored)
        panel.add_collection(LineCollection(list(edges), **_lines(len(set(index)))))
        panel.set_title(f"slice at {normal} = {level:.4g}")
    panel.autoscale_view()
    panel.set(xlabel=names[0], ylabel=names[1], aspect="equal")
    low, high = colored.get_array().min(), colored.get_array().max()
    if high - low < _EQUAL_VALUES * abs(high):  # rounding errors must not show as a pattern
        colored.set_clim(low - 0.01 * abs(low), high + 0.01 * abs(high))
    panel.figure.colorbar(colored, ax=panel, label=label, shrink=0.8)
    return panel


def _lines(count: int) -> dict[str, Any]:
    """The style of the outlines, which get thinner as the number of cells grows."""
    return {"edgecolor": "white", "lw": min(0.6, 8 / count**0.5) if count < _MOST_OUTLINED else 0}


def _fullest_plane(mesh: Mesh) -> tuple[str, float]:
    """Of the planes across the thinnest direction that cut many cells, the one nearest to the middle."""
    ends = [end(block.points, axis=(0, 1)) for block in mesh._blocks for end in (np.min, np.max)]
    axis = int(np.argmin(np.ptp(ends, axis=0) * [1.2, 1.1, 1]))  # z wins a near tie
    heights = [block.points[:, :, axis] for block in mesh._blocks]
    low, high = (np.sort(np.concatenate([end(x, axis=1) for x in heights])) for end in (np.min, np.max))
    shares = np.array(sorted(np.arange(1, 40) / 40, key=lambda share: abs(share - 0.5)))
    levels = low[0] + shares * (high[-1] - low[0])
    counts = np.searchsorted(low, levels, side="right") - np.searchsorted(high, levels, side="right")
    return "xyz"[axis], float(levels[np.argmax(counts >= _FULL_ENOUGH * counts.max())])


def _slice(mesh: Mesh, order: list[int], z: float) -> tuple[Floats, Ints, Floats]:
    """The section across axis order[2]: triangles (t, 3, 2), their cells (t,), and outlines (e, 2, 2)."""
    top = max(block.points[:, :, order[2]].max() for block in mesh._blocks)
    found = []
    for block in mesh._blocks:
        heights = block.points[:, :, order[2]]
        # A plane through vertices is moved a little into the mesh, so that it cuts one layer of cells.
        level = z + _NUDGE * float(np.ptp(heights, axis=1).min()) * (-1 if z >= top else 1)
        cut = block[(heights.min(axis=1) < level) & (heights.max(axis=1) > level)]
        if len(cut):
            solids = simplices(cut)[..., order]
            triangles, rows = _section(solids.reshape(-1, 4, 3), level)
            edges = _section(cut.points[..., order][:, cut.facets].reshape(-1, 3, 3), level)[0]
            found.append((triangles, cut.index[rows // solids.shape[1]], edges))
    if not found:
        raise InputError(f"the plane at {z:g} misses the mesh; choose one inside it")
    triangles, index, edges = map(np.concatenate, zip(*found, strict=True))
    return triangles, index, edges


def _section(solids: Floats, level: float) -> tuple[Floats, Ints]:
    """Cut simplices by the plane z = level. Returns the sections as simplices, and the row of each."""
    heights = solids[:, :, 2:] - level
    # Clipping interpolates this flag, so it is positive just on the vertices that the cut made.
    pieces, rows, _ = clip(np.concatenate([solids, heights > 0], axis=2), heights[:, :, 0])
    made = pieces[:, :, 3] > 0
    on_plane = made.sum(axis=1) == solids.shape[1] - 1
    return pieces[made & on_plane[:, None]][:, :2].reshape(-1, solids.shape[1] - 1, 2), rows[on_plane]
