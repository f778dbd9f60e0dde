"""Escape against the size of the step, integrated and simulated."""

from __future__ import annotations

import copy

import numpy as np
from matplotlib.axes import Axes

import escprob as ep

from .._base import with_default_settings
from .._cells import AnyCell, CellLike, as_cell
from .._laws import Law
from .canvas import BLUE, ORANGE, axes

# The decades that are swept on each side of the law's value. A Wiener step grows only as √dt.
_DECADES = {"dt": 3, "rate": 1.5, "mean_free_path": 1.5, "length": 1.5}
_PARTICLES = 2000  # few enough that the error bars can be seen


@with_default_settings
def sweep(cell: CellLike, law: Law, ax: Axes | None = None) -> Axes:
    """Plot escape against the step's size, with seeded Monte Carlo results and bars of two standard errors.

    Parameters
    ----------
    cell : Cell, Polygon, Polyhedron, vertices, or Shapely or GeoJSON polygon
        The cell in which the particle starts.
    law : Law
        A single law is swept around its own size. A law with a one-dimensional array of parameters is
        drawn against the parameter that varies.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If the cell is invalid, or the law has a void or more than one axis of parameters.

    Examples
    --------
    >>> import matplotlib.pyplot
    >>> import escprob as ep
    >>> ax = ep.plot.sweep([0, 1], ep.Wiener(dt=[0.01, 0.1, 1]))
    >>> ax.get_xlabel()
    'dt'
    >>> matplotlib.pyplot.close(ax.figure)
    """
    cell = as_cell(cell)
    if not isinstance(law, Law) or len(law._shape) > 1:
        raise ep.InputError("this draws one law or one row of them, such as Wiener(dt=[0.01, 0.1, 1])")
    size = next((name for name in _DECADES if name in law._ranks and getattr(law, name).all()), None)
    if law._voids.any():
        raise ep.InputError("a void has no size to draw against; leave it out")
    panel: Axes = axes(ax)
    own = None
    if size and not law._shape:
        own = float(getattr(law, size))
        law = law._replace(**{size: own * np.logspace(-_DECADES[size], _DECADES[size], 49)})
    if law._shape:
        varying = [name for name, rank in law._ranks.items() if not rank and np.size(getattr(law, name)) > 1]
        name = (varying or [size if law._shape == (1,) and size else "index of the law"])[0]
        x = np.broadcast_to(getattr(law, name, np.arange(law._shape[0])), law._shape)
        cases = [(cell, law._at((i,))) for i in range(len(x))]
        values = np.asarray(ep.escape_probability(cell, law, rtol=1e-5).value)
    else:  # the law has no size parameter, so the cell is scaled instead
        name, x, own = "factor on the step", np.logspace(-1.5, 1.5, 25), 1
        cases = [(_scaled(cell, 1 / factor), law) for factor in x]
        values = np.array([ep.escape_probability(*case, rtol=1e-5).value for case in cases])
    order = np.argsort(x)
    panel.plot(x[order], values[order], "-" if len(x) > 1 else "_", color=BLUE, label="integral")
    chosen, rng = order[:: max(1, len(x) // 12)], np.random.default_rng(0)
    means, errors = np.transpose([ep.monte_carlo(*cases[i], particles=_PARTICLES, rng=rng) for i in chosen])
    label = f"Monte Carlo: {_PARTICLES:,} particles, ±2 standard errors"
    panel.errorbar(x[chosen], means, 2 * errors, fmt="o", ms=3, capsize=3, color=ORANGE, label=label)
    if own:
        panel.axvline(own, color="0.6", ls=":", lw=1)
    logarithmic = x.min() > 0 and x.max() >= 20 * x.min()
    panel.set(xlabel=name, ylabel="escape probability", xscale="log" if logarithmic else "linear")
    panel.set_title(type(law).__name__)
    panel.legend(frameon=False, fontsize="small")
    return panel


def _scaled(cell: AnyCell, factor: float) -> AnyCell:
    scaled, block = copy.copy(cell), cell._block
    scaled.__dict__["_block"] = block.mapped((block.points - block.points[:, :1]) * factor)
    return scaled
