"""Which methods serve which cells and law, in which order: the one place where that is decided."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._base import Ints, Result
from .._geometry import STANDARD_KINDS, Walls
from .kernels.laws import PreparedLaw, ProfileLaw
from .methods import boundaries, cubature, rays
from .methods.conditioning import clamping_error, in_proportion, law_error, shape_error, within_tables
from .methods.congruent import MISFIT_SHARE, congruent_rows
from .methods.drifting_rays import along_drifting_rays
from .methods.fixed import at_the_shift, without_spread
from .methods.in_turn import in_turn
from .methods.low_rank import WideGaussian
from .methods.over_time import over_time
from .methods.problem import Method, Problem, Tolerance
from .methods.volumes import in_volumes


@dataclass(frozen=True)
class Route:
    """The methods for some cells under some families of law. Each is tried where those before fell short.

    cells: the kinds of cell whose stay or escape is asked ("general" if not standard), and "pair" for a
        transition.
    laws: "still" (no spread), "centred", "shifted" (a Gaussian with a mean), "timed" (a drifting velocity
        jump) or "density".
    cost: the rough relative cost of one pair of facets in 1D, 2D and 3D. It only sizes the tasks.
    congruent: whether rows that are translates of one another are sought, and solved once.
    at_once: a method for many pairs together. Matrices, and cells between walls, take it where it is cheaper.
    """

    cells: tuple[str, ...]
    laws: tuple[str, ...]
    methods: tuple[Method, ...]
    cost: tuple[int, int, int]
    congruent: bool = False
    at_once: type[WideGaussian] | None = None


def solve(problem: Problem, tolerance: Tolerance) -> Result:
    """The probabilities, within the tolerance if possible. Their errors cover the true ones in any case."""
    if isinstance(problem.law, ProfileLaw) and np.isinf(problem.law.scale).any():
        return _with_voids(problem, tolerance)
    problem, clamped = within_tables(problem)
    value, error = np.empty(len(problem.i)), np.empty(len(problem.i))
    for cells, family, rows in alike(problem):
        part, wanted = (problem, tolerance) if len(rows) == len(value) else (problem[rows], tolerance[rows])
        found, found_error = _along(route(cells, family), part, wanted)
        value[rows] = found
        error[rows] = found_error + (0 if family in ("still", "density") else law_error(part, found))
    if clamped.any():
        error += clamped * clamping_error(problem, value)
    error += shape_error(problem, value)
    return value, np.where((value == 0) & (error < 1e-300), 0, error)  # below that, float64 has only 0


def _along(route: Route, problem: Problem, tolerance: Tolerance) -> Result:
    """The route's methods in turn, on one row of each set of congruent ones."""
    if not (route.congruent and (found := congruent_rows(problem, tolerance))):
        return in_turn(route.methods, problem, tolerance)
    rows, which, swept = found
    # Leave room for the differences between matched rows. The relative tolerance leaves twice as much, since
    # `in_proportion` amplifies them in a tail.
    atol = np.full(len(rows), np.inf)
    np.minimum.at(atol, which, tolerance.atol * (1 - MISFIT_SHARE))
    reduced = replace(tolerance, rtol=tolerance.rtol * (1 - 2 * MISFIT_SHARE), atol=atol)
    value, error = (x[which] for x in in_turn(route.methods, problem[rows], reduced))
    return value, error + (in_proportion(swept, value) if problem.target is None else swept)


def _with_voids(problem: Problem, tolerance: Tolerance) -> Result:
    """From a void, escape is 1 and every transition 0. The other rows are solved as usual."""
    law, void = problem.profile_law, np.isinf(problem.profile_law.scale)
    value, error = np.full(len(problem.i), float(problem.escape)), np.zeros(len(problem.i))
    if (rows := np.flatnonzero(~void[problem.i])).size:
        finite = replace(law, scale=np.where(void, 0, law.scale))
        value[rows], error[rows] = solve(replace(problem[rows], law=finite), tolerance[rows])
    return value, error


OVERLAP = Method("overlap", lambda problem, _: at_the_shift(problem), relative=True)
NARROW = Method("narrow", without_spread)
RAYS = Method("rays", rays.along_rays, relative=True)
BASES = Method("bases", rays.over_bases, relative=True)
VOLUMES = Method("volumes", in_volumes)
BOUNDARIES = Method("boundaries", boundaries.over_boundaries)
STRICT_BOUNDARIES = Method("strict boundaries", partial(boundaries.over_boundaries, strict=True))
CUBATURE = Method("cubature", cubature.by_cubature)
BRIEF_CUBATURE = Method("brief cubature", partial(cubature.by_cubature, last_resort=True))
DRIFTING_RAYS = Method("drifting rays", along_drifting_rays, relative=True)
DRIFTING_BOUNDARIES = Method("drifting boundaries", boundaries.over_drifting_boundaries)
OVER_TIME = Method("over time", partial(over_time, solve=solve))

_ANY = (*STANDARD_KINDS, "general", "pair")
_SOLIDS = ("tetrahedron", "cube", "prism", "pyramid")
_BY_BOUNDARIES = (BOUNDARIES, STRICT_BOUNDARIES, BRIEF_CUBATURE)
_FOR_PAIRS = (VOLUMES, *_BY_BOUNDARIES)
_QUICK, _MIDDLING, _SLOW = (1, 1, 1), (1, 1, 4), (512, 512, 8192)

# The first row that fits is taken. docs/architecture.md shows the same table.
ROUTES = (
    Route(_ANY, ("still",), (OVERLAP,), _QUICK),
    Route(_ANY, ("density",), (CUBATURE,), _SLOW, congruent=True),
    Route(_SOLIDS, ("centred",), (RAYS, BASES), _QUICK),
    Route(STANDARD_KINDS, ("centred",), (RAYS,), _QUICK),
    Route(STANDARD_KINDS, ("shifted",), (DRIFTING_RAYS, NARROW, *_BY_BOUNDARIES), (1, 1, 16)),
    Route(("pair",), ("centred",), _FOR_PAIRS, _MIDDLING, congruent=True, at_once=WideGaussian),
    Route(("pair",), ("shifted",), (NARROW, *_FOR_PAIRS), _MIDDLING, congruent=True, at_once=WideGaussian),
    Route(_ANY, ("centred",), _BY_BOUNDARIES, _MIDDLING, congruent=True),
    Route(_ANY, ("shifted",), (NARROW, *_BY_BOUNDARIES), _MIDDLING, congruent=True),
    Route(STANDARD_KINDS, ("timed",), (DRIFTING_RAYS, OVER_TIME), (1, 1, 16)),
    Route(_ANY, ("timed",), (DRIFTING_BOUNDARIES, OVER_TIME), (1, 8, 1024), congruent=True),
)


def route(cells: str, family: str) -> Route:
    """The route for a kind of cell, or "pair", under a family of law."""
    for row in ROUTES:
        if cells in row.cells and family in row.laws:
            return row
    raise ValueError(f"no route for {cells!r} cells under a {family!r} law")


def cost(cells: str, law: PreparedLaw, dimension: int) -> int:
    """The rough relative cost of one pair of facets on that route."""
    return route(cells, law.family).cost[dimension - 1]


def method_at_once(law: PreparedLaw, walls: Walls | None) -> WideGaussian | None:
    """The method for many pairs together under that law, if it has one."""
    method = route("pair", law.family).at_once
    return method.of(law, walls) if method else None


def alike(problem: Problem) -> Iterator[tuple[str, str, Ints]]:
    """For each route that the problem needs: the kind of cell or "pair", the law's family, and its rows."""
    law, source = problem.law, problem.source
    still = problem.still()[problem.i]
    groups = [("pair", "still", still)]
    if problem.target is None:
        for kind in dict.fromkeys(block.kind for block in source.blocks):
            groups.append((kind, law.family, (source.kinds == kind)[problem.i] & ~still))
    else:
        groups.append(("pair", law.family, ~still))
    return ((cells, family, np.flatnonzero(chosen)) for cells, family, chosen in groups if chosen.any())
