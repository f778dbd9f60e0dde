"""Counting particles: the independent witness of the integrals."""

from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from .._base import Estimate, Floats, InputError, read_rng, with_default_settings
from .._cells import as_cell, as_pair
from .._laws import Law
from .local_cell import PARTICLES_AT_ONCE, LocalCell, Start, read_rows

_MOST_PARTICLES = 10**11  # at some ten million a second


@with_default_settings
def monte_carlo(
    cell: Any,
    law: Law | Callable[[Floats, np.random.Generator], Any],
    *,
    target: Any = None,
    start: Start | None = None,
    particles: int = 10**6,
    rng: Any = None,
) -> Estimate:
    """Estimate escape from a cell, or the transition into `target`, by moving particles one step each.

    `law` is a step law, or a function (positions (m, n), rng) -> steps (m, n). A law with arrays of
    parameters gives arrays, each entry from particles of its own. `start` is a function
    (count, rng) -> positions (count, n), of which those outside the cell are drawn again; by default
    the start is uniform. `rng` is a seed or a NumPy generator. Memory does not grow with `particles`,
    of which there may be 1e11.

    The error is the binomial standard error, never below 1 / particles.

    >>> value, error = monte_carlo([0, 2], lambda x, rng: np.full_like(x, 0.5), rng=0)
    >>> abs(value - 0.25) < 4 * error
    True
    """
    cells = (as_cell(cell),) if target is None else as_pair(cell, target)
    source, *others = (LocalCell(each._block) for each in cells)
    if isinstance(particles, bool) or not isinstance(particles, Real) or not particles >= 1 or particles % 1:
        raise InputError(f"particles must be a whole number of at least 1, not {particles!r}")
    if particles > _MOST_PARTICLES:
        raise InputError(
            f"particles is limited to {_MOST_PARTICLES:.0e}, which take hours; for more digits, integrate"
        )
    if start is not None and not callable(start):
        raise InputError("start must be a function (count, rng) -> positions, or None for a uniform start")
    generator = read_rng(rng)
    count = int(particles)
    run = partial(_count, source, others[0] if others else None, start, count, generator)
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
    start: Start | None,
    particles: int,
    rng: np.random.Generator,
    law: Any,
) -> int:
    """How many particles land in the target, or without one, outside the source."""
    if isinstance(law, Law) and law._voids.any():
        return particles if target is None else 0
    batches = (
        source.uniform(min(PARTICLES_AT_ONCE, 4 * particles), rng)
        if start is None
        else source.drawn(start, particles, rng)
    )
    hits, left = 0, particles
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
