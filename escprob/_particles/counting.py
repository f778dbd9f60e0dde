"""Plain Monte Carlo by counting particles: an independent check of the integrals."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import Estimate, Floats, InputError, read_rng, with_default_settings
from .._cells import CellLike, as_cell, as_pair
from .._laws import Law
from .local_cell import PARTICLES_AT_ONCE, LocalCell, Start, read_rows
from .starts import PolynomialStart

if TYPE_CHECKING:
    from sympy import Expr

_MAX_PARTICLES = 10**11  # hours, at some ten million a second


@with_default_settings
def monte_carlo(
    cell: CellLike,
    law: Law | Callable[[Floats, np.random.Generator], ArrayLike],
    *,
    target: CellLike | None = None,
    start: Start | str | Expr | None = None,
    particles: int = 10**6,
    rng: int | np.random.Generator | None = None,
) -> Estimate:
    """Estimate the escape from a cell, or the transition into `target`, by moving particles one step each.

    Unlike the integrators, this accepts a non-uniform start and a step that depends on the position.

    Parameters
    ----------
    cell : Cell, Polygon, Polyhedron or array_like
        The cell in which the particles start, or the vertices of a convex one.
    law : Law or callable
        A step law, or a function ``(positions, rng) -> steps``, both of shape (m, n). A law with arrays of
        parameters gives arrays of results, each from particles of its own.
    target : Cell, Polygon, Polyhedron or array_like, optional
        Count the particles that land in this cell. By default, count those that land outside `cell`.
    start : str, sympy.Expr or callable, optional
        The density of the starting point up to a factor, as a polynomial in x, y and z of degree at most 4.
        Or a function ``(count, rng) -> positions`` of shape (count, n), whose positions outside the cell are
        rejected and drawn again. By default the start is uniform.
    particles : int, default 1,000,000
        The number of particles, at most 1e11. Memory does not grow with it.
    rng : int or numpy.random.Generator, optional
        A seed or a generator.

    Returns
    -------
    Estimate
        The fraction of particles counted, and its binomial standard error, which is at least 1 / particles.

    Raises
    ------
    InputError
        If an argument is invalid, a function returns the wrong shape or values that are not finite, the
        start is negative in the cell, or almost no position from it lies there.

    Examples
    --------
    >>> import escprob as ep
    >>> value, error = ep.monte_carlo([0, 2], ep.Wiener(dt=1), rng=0)
    >>> abs(value - 0.3904516) < 4 * error
    True

    Here each particle moves by half its distance from the origin, so those beyond 4/3 escape:

    >>> value, error = ep.monte_carlo([0, 2], lambda x, rng: x / 2, rng=0)
    >>> abs(value - 1 / 3) < 4 * error
    True
    """
    cells = (as_cell(cell),) if target is None else as_pair(cell, target)
    source, *others = (LocalCell(each._block) for each in cells)
    if isinstance(particles, bool) or not isinstance(particles, Real) or not particles >= 1 or particles % 1:
        raise InputError(f"particles must be a whole number of at least 1, not {particles!r}")
    if particles > _MAX_PARTICLES:
        raise InputError(
            f"particles is limited to {_MAX_PARTICLES:.0e}, which take hours; for more digits, integrate"
        )
    generator = read_rng(rng)
    count = int(particles)
    if start is None or not callable(start) or hasattr(start, "free_symbols"):
        sampler = source.uniform if start is None else PolynomialStart(start, source).points
        starts = partial(sampler, min(PARTICLES_AT_ONCE, 4 * count), generator)
    else:
        starts = partial(source.drawn, start, count, generator)
    run = partial(_count, source, others[0] if others else None, starts, count, generator)
    if isinstance(law, Law):
        law._check_dimension(source.n)
        hits = np.reshape([run(law._at(index)) for index in np.ndindex(law._shape)], law._shape)
    elif callable(law) and not isinstance(law, type):
        hits = np.array(run(law))
    else:
        raise InputError(
            f"unknown law {law!r}: give one such as Wiener(dt=0.1), a distribution wrapped in Density,"
            " or a function (positions, rng) -> steps"
        )
    value = hits / count
    error = np.maximum(np.sqrt(value * (1 - value) / count), 1 / count)
    return Estimate(value, error) if hits.ndim else Estimate(float(value), float(error))


def _count(
    source: LocalCell,
    target: LocalCell | None,
    starts: Callable[[], Iterator[Floats]],
    particles: int,
    rng: np.random.Generator,
    law: Any,
) -> int:
    """How many particles land in the target, or without one, outside the source."""
    if isinstance(law, Law) and law._voids.any():
        return particles if target is None else 0
    batches, hits, left = starts(), 0, particles
    while left:
        u = next(batches)[:, :left]
        if not (count := u.shape[1]):
            continue
        if isinstance(law, Law):
            steps: Floats = law._sample(count, source.n, rng)
        else:
            positions = (source.origin + source.frame @ u).T
            steps = read_rows(law(positions, rng), "the steps from the law", count, source.n)
        with np.errstate(over="ignore", invalid="ignore"):  # a step too long for float64 lands nowhere
            if target is None:
                hits += count - int(np.count_nonzero(source.contains(u + source.inverse @ steps.T)))
            else:
                ends = (steps.T - (target.origin - source.origin)) + source.frame @ u
                hits += int(np.count_nonzero(target.contains(target.inverse @ ends)))
        left -= count
    return hits
