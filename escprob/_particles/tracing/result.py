"""`trace`: one step from every cell of a mesh, through its materials and walls."""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np

from ..._base import (
    AccuracyWarning,
    Floats,
    check_matrix_tolerance,
    check_workers,
    read_rng,
    require_memory,
    run_tasks,
    warn,
    with_default_settings,
)
from ..._cells import MeshLike, as_mesh
from ..._laws import Law
from ..chains import Steps, Visits, count_visits
from .arguments import read_arguments
from .assembly import Assembly, as_blocks, as_csr, as_dense, dense_as_csr, without_zeros
from .plan import TracePlan
from .problem import Problem
from .reciprocity import make_reciprocal
from .rings import RingRows, Rings, integrate_rings, rings_of
from .rows import LEAST_ATOL, MAX_PATHS, Rows, trace_rows
from .times import Times
from .walls import warn_of_walls_inside

if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping
    from concurrent.futures import Executor

    from numpy.typing import ArrayLike
    from scipy.sparse import csr_array

WallKind: TypeAlias = str | tuple[str, float]

_SAMPLE_TASKS = 8  # after this many tasks, the size of the whole matrix is extrapolated from theirs
_SAME_AS_MATRIX: Any = None


@dataclass(frozen=True, eq=False)
class Trace:
    """The result of `trace`: where one step from a uniform start in each cell i ends.

    A row of `matrix` and its leakages add up to 1.

    Attributes
    ----------
    matrix : scipy.sparse.csr_array
        Entry (i, j) is the probability that the step ends in cell j.
    error : scipy.sparse.csr_array
        The standard error of each stored entry of `matrix`. Entries that are not stored are taken to be
        below `atol`.
    exits : scipy.sparse.csr_array
        Entry (i, j) is the probability that the path leaves cell i, and first does so into cell j. The
        diagonal holds first exits onto a wall of any kind, except that a periodic wall leads into a cell.
    leakage : dict of str to ndarray
        For each boundary's name, and each cell i, the probability that the particle leaves the mesh through
        that boundary. The key "*" stands for the facets without a name.
    moments : scipy.sparse.csr_array
        With ``degree=1`` and N cells, entry (a N + i, b N + j) is the mean of φₐ(start) φ_b(end) over the
        steps from cell i, counting those that end in cell j. φ₀ is 1, and φ₁ to φₙ are a cell's orthonormal
        linear functions. It is used just as `matrix` is, which is its top left block. With ``degree=0`` it
        is `matrix`.
    emitted : dict of str to ndarray
        For each boundary in `emit`, a row of `moments` for a particle that starts on it.

    Examples
    --------
    >>> import escprob as ep
    >>> layers = ep.Mesh([0, 1, 2], {"line": [[0, 1], [1, 2]]})
    >>> found = ep.trace(layers, ep.FixedStep(0.5), rng=0)
    >>> found.exits.toarray().round(2)
    array([[0.25, 0.25],
           [0.25, 0.25]])
    >>> found.matrix.sum(axis=1) + found.leakage["*"]
    array([1., 1.])
    """

    matrix: csr_array[np.float64]
    error: csr_array[np.float64]
    exits: csr_array[np.float64]
    leakage: dict[str, Floats]
    moments: csr_array[np.float64] = field(default=_SAME_AS_MATRIX, kw_only=True)
    emitted: dict[str, Floats] = field(default_factory=dict, kw_only=True)
    _volumes: Floats | None = field(default=None, kw_only=True)
    _times: Times | None = field(default=None, kw_only=True)  # None for a law that draws the whole step

    def __post_init__(self) -> None:
        if self.moments is _SAME_AS_MATRIX:
            vars(self)["moments"] = self.matrix

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A trace that an earlier release stored has only the first four fields."""
        vars(self).update(vars(Trace(**state)))

    @property
    def volumes(self) -> Floats | None:
        """The cells' volumes in space, or None for a `Trace` that was stored by escprob 0.2.0.

        In an axisymmetric mesh they are those of the rings, of unit height in 1D, and not `Mesh.volumes`.
        """
        return self._volumes

    @with_default_settings
    def visits(
        self,
        source: ArrayLike | str,
        survival: ArrayLike = 1,
        *,
        cells: ArrayLike | None = None,
        progress: bool = False,
    ) -> Visits:
        """Follow one particle over all its steps: its visits to each cell, their variance, and its time.

        The steps form a Markov chain on `moments`. With ``degree=0`` that spreads the particle over its cell
        at every step, which is accurate only in cells much thinner than a step. See docs/visits.md.

        Parameters
        ----------
        source : array_like of shape (N,), or str
            A weight for each cell, in which the start is uniform; the weights are scaled to add up to 1. For
            a source density, multiply it by `volumes`. Or the name of a boundary in `emitted`.
        survival : float or array_like of shape (N,), default 1
            The probability that the particle goes on after a step that ends in the cell.
        cells : array_like of int or bool, optional
            The cells whose variance is wanted, as indices or a mask. The default is all, which on a large
            mesh costs much more than the means. With ``cells=[]`` no variance is computed.
        progress : bool, default False
            Whether to show a progress bar on standard error.

        Returns
        -------
        Visits
            The named tuple (mean, variance, time) of arrays (N,), for one particle.

        Raises
        ------
        InputError
            If the particle can reach cells in which its chain never ends, or the solver would not fit in
            memory.

        Warns
        -----
        AccuracyWarning
            If the chain is so long, above some 1e10 steps, that rounding affects the result.
        UserWarning
            If linear moments make the means markedly negative in places, because the cells are too coarse;
            or if particles start in a void slab, where their mean time is infinite.

        Examples
        --------
        In a closed tube, a particle that survives 9 in 10 collisions makes 10 flights:

        >>> import escprob as ep
        >>> tube = ep.Mesh([0, 1, 2], {"line": [[0, 1], [1, 2]]})
        >>> found = ep.trace(tube, ep.Flight(0.5), boundary="reflecting", rng=0)
        >>> mean, variance, time = found.visits([1, 1], survival=0.9)
        >>> mean.round(1), time.round(1)
        (array([5., 5.]), array([2.5, 2.5]))
        """
        leakage = np.sum(list(self.leakage.values()), axis=0)
        steps = Steps(self.moments, leakage, self.emitted, self._times.total if self._times else None)
        return count_visits(steps, source, survival, cells, progress)

    def __repr__(self) -> str:
        return (
            f"<Trace: {self.matrix.shape[0]} cells, {self.matrix.nnz} entries, standard errors up to "
            f"{self.error.data.max(initial=0):.2g}, leakage through {', '.join(map(repr, self.leakage))}>"
        )


@with_default_settings
def trace(
    mesh: MeshLike,
    law: Law,
    *,
    degree: int = 0,
    geometry: Literal["cartesian", "axisymmetric"] = "cartesian",
    emit: Iterable[str] = (),
    boundary: WallKind | Mapping[str, WallKind] = "open",
    atol: float = 1e-3,
    rng: int | np.random.Generator | None = None,
    workers: int | Executor = 1,
    progress: bool = False,
) -> Trace:
    """Follow one straight step from a uniform start in each cell, through a mesh's materials and walls.

    The source cell's law draws the direction or velocity. Under `Flight` and `VelocityJump` the particle
    collides at the rate of the cell that it is crossing; any other law draws the whole step. A particle that
    leaves the mesh does not come back. The probabilities are estimated by randomised quasi-Monte Carlo.

    Parameters
    ----------
    mesh : Mesh or meshio.Mesh
        Cells that fit together without overlapping. Hanging nodes on flat facets are allowed.
    law : Law
        The step law. Each parameter has one value, or one for each cell.
    degree : {0, 1}, default 0
        With 1, `moments` also holds the linear moments of the start and the end. A chain of steps needs them
        wherever cells are not much thinner than a step.
    geometry : {"cartesian", "axisymmetric"}, default "cartesian"
        An axisymmetric 2D mesh is the (r, z) half-plane turned about the z axis, and a 1D one is the rings of
        an infinite cylinder. Steps are then drawn in space, and a drift is (r, z) or (r, z, toroidal) at the
        start. The axis is no wall.
    emit : iterable of str, optional
        Boundaries for which to fill `emitted`. A particle starts uniformly on one, and enters by the cosine
        law. Under `VelocityJump` it has the velocity of the flux of a Maxwellian at rest, with the adjoining
        cell's sigma. Only `Flight` and `VelocityJump` can be emitted.
    boundary : str, tuple or mapping, default "open"
        The kind of wall: "open", "reflecting" (a mirror), "diffuse" (Lambert's cosine law) or "periodic".
        ("reflecting", a) and ("diffuse", a) send back the share a, and the rest leaks. A mapping gives a kind
        for names in `mesh.boundaries`, and under "*" for all other facets, which are otherwise open.
    atol : float, default 1e-3
        The largest standard error of any probability, between 0 and 1. Each cell gets at least 2 / atol
        paths.
    rng : int or numpy.random.Generator, optional
        A seed or a generator. The same seed gives the same result, whatever `workers` is.
    workers : int or concurrent.futures.Executor, default 1
        The number of processes, -1 for all cores, or an executor to submit the tasks to.
    progress : bool, default False
        Whether to show a progress bar on standard error.

    Returns
    -------
    Trace
        The sparse transition matrix with its standard errors, the first exits and the leakage; and the
        moments and the emitted rows, if they were asked for.

    Raises
    ------
    InputError
        If cells overlap or do not fit together, a boundary's name or kind is unknown, a periodic wall has no
        partner, a void has no way out, an axisymmetric mesh reaches r < 0, or the matrix would not fit in
        memory.

    Warns
    -----
    AccuracyWarning
        If `atol` is not reached.
    UserWarning
        If cells are separated by a very narrow gap, or `boundary` names a facet between cells.

    See Also
    --------
    transition_matrix : Many more digits, where the source's law applies to the whole step.

    Notes
    -----
    The rings of a solid cylinder under `Flight`, with ``degree=0`` and no `emit`, are integrated by a Gauss
    rule instead. That is far faster, and `error` is then a bound. See docs/trace.md.

    Examples
    --------
    A layer with a mean free path of 1, beside a void:

    >>> import escprob as ep
    >>> layers = ep.Mesh([0, 1, 2], {"line": [[0, 1], [1, 2]]})
    >>> found = ep.trace(layers, ep.Flight([1, float("inf")]), rng=0)
    >>> found.matrix.toarray().round(2)
    array([[0.37, 0.  ],
           [0.32, 0.  ]])
    >>> found.leakage["*"].round(2)
    array([0.63, 0.68])
    """
    mesh = as_mesh(mesh, "trace")
    atol = check_matrix_tolerance(atol, "sets the number of paths")
    check_workers(workers)
    seed = tuple(read_rng(rng).integers(1 << 32, size=4).tolist())
    arguments = read_arguments(mesh, law, degree, geometry, boundary, emit)
    if (rings := rings_of(arguments)) and (integrated := integrate_rings(rings, atol)):
        warn_of_walls_inside(mesh, arguments.boundaries, mesh._facets.boundary)
        return _from_rings(rings, *integrated, arguments.boundaries.names)
    plan = TracePlan(Problem(arguments), atol, seed)
    if atol < LEAST_ATOL:  # warn now, since every row is about to take the maximum time
        warn(
            f"the tolerance cannot be reached: even with the maximum number of paths, an entry of "
            f"{LEAST_ATOL:.0e} may be missed; loosen it, or use transition_matrix",
            AccuracyWarning,
        )
    rows = _cell_rows(plan, workers, progress)
    walls = len(plan.problem.emitters)
    emitted = [
        found[0] for found in run_tasks(trace_rows, plan.emission_tasks(), [1] * walls, workers, False)
    ]
    found = _assembled(rows, emitted, plan.problem)
    _warn_of_errors(rows, emitted, plan, found.error.data.max(initial=0))
    return found


def _cell_rows(plan: TracePlan, workers: int | Executor, progress: bool) -> Assembly:
    """Trace each group in its own part of the mesh. Then repeat, in the whole mesh, the rows that left it.

    Parts only save sending the mesh to other processes, so without workers the first pass takes the whole.
    """
    problem, groups = plan.problem, plan.groups
    rows = Assembly(len(plan.cells), len(problem.boundaries.names), problem.functions)
    for in_whole in (workers == 1, True):
        sizes = [len(group) for group in groups]
        found = run_tasks(trace_rows, plan.tasks(groups, in_whole), sizes, workers, progress and bool(groups))
        with closing(found):  # stops the workers at once if this loop raises or is interrupted
            for done, parts in enumerate(found, 1):
                for part in parts:
                    rows.add(part)
                entries = problem.functions**2 * (rows.ends.size + rows.times.size)
                growth = len(plan.cells) / max(rows.finished.sum(), 1) if done >= _SAMPLE_TASKS else 1
                require_memory(entries * growth)
        groups = [left for group in groups if len(left := group[~rows.finished[group]])]
    return rows


def _warn_of_errors(rows: Assembly, emitted: list[Rows], plan: TracePlan, final: float) -> None:
    """Warn if a row's error is above atol, or the `final` largest error of the matrix."""
    errors = np.concatenate([rows.errors, *(row.errors for row in emitted)])
    number = int(errors.argmax())
    error = errors[number]
    truncated = np.concatenate([rows.truncated, *(row.truncated for row in emitted)])[number]
    if error <= plan.atol:
        if final > plan.atol:
            warn(
                f"making the matrix reciprocal raised its error to {final:.3g}; try another rng",
                AccuracyWarning,
            )
        return
    if truncated > error / 2:
        cause = (
            f"since paths with a total probability of {truncated:.2g} had not ended after "
            f"{plan.rules.crossing_limit:,} crossings, and were truncated; shorten the steps, or open a wall"
        )
    else:
        cause = f"after {MAX_PATHS:,} paths, the maximum for one cell; loosen it, or use transition_matrix"
    wall = number - len(plan.cells)
    source = f"cell {number}" if wall < 0 else f"the emission from {list(plan.problem.emitters)[wall]!r}"
    warn(f"the tolerance was not reached: {source} has an error of {error:.2g}, {cause}", AccuracyWarning)


def _assembled(rows: Assembly, emitted: list[Rows], problem: Problem) -> Trace:
    """The result from the cells' rows and those of the emitting walls."""
    count, names = len(problem.cells), problem.boundaries.names
    ends, exits, spent = rows.ends.take(), rows.exits.take(), rows.times.take()
    if problem.weights is not None:
        make_reciprocal(ends, rows.leakage, problem.weights, rows.resolutions)
        without_zeros(ends)

    from_walls = dict(zip(problem.emitters, emitted, strict=True))
    times = None
    if problem.rates is not None:
        times = Times(
            per_collision=np.divide(
                1, problem.rates, out=np.zeros(count), where=~problem.domain.arrays.timed
            ),
            per_start=as_blocks(spent, 1) if problem.degree else as_csr(spent, spent.values, share=True),
            per_emission={name: as_dense(row.times, count, 1) for name, row in from_walls.items()},
            endless=problem.endless_starts(),
        )
    return Trace(
        matrix=as_csr(ends, ends.values, share=True),
        error=as_csr(ends, ends.errors),
        exits=as_csr(exits, exits.values, share=True),
        leakage=dict(zip(names, rows.leakage, strict=True)),
        moments=as_blocks(ends, problem.functions) if problem.degree else _SAME_AS_MATRIX,
        emitted={name: as_dense(row.ends, count, problem.functions) for name, row in from_walls.items()},
        _volumes=problem.volumes,
        _times=times,
    )


def _from_rings(rings: Rings, rows: RingRows, errors: Floats, names: tuple[str, ...]) -> Trace:
    """The result from the rows of a quadrature, which are numbered from the axis outward."""
    count, places = len(rings.cells), np.argsort(rings.cells)
    matrix, error, exits, tracks = (
        dense_as_csr(x[places[:, None], places])
        for x in (rows.matrix, errors, rows.exits, rows.tracks * rings.radius)
    )
    leakage = np.zeros((len(names), count))
    leakage[rings.boundary] = rows.leakage[places]
    return Trace(
        matrix,
        error,
        exits,
        dict(zip(names, leakage, strict=True)),
        _volumes=rings.areas[places] * rings.radius * rings.radius,
        _times=Times(per_collision=np.zeros(count), per_start=tracks, per_emission={}),
    )
