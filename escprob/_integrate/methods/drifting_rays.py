"""Escape from a standard cell under a drifting jump or Gaussian, along the rays of its generated cones."""

import functools

import numpy as np

from ..._base import EPS, Call, Floats, Result, chunks, run_kernels
from ..._geometry import determinants
from ..kernels.components import cross, dot, norm
from ..kernels.cones import cones_of
from ..kernels.profiles import built_in_profile
from ..kernels.scalar.directions import GAUSSIAN_SPEED, JUMP_SPEED, TableKind, blocks_for, direction_tables
from ..kernels.scalar.drifting_cones import Bases, cone_probabilities
from ..rules.tables import Table
from .problem import Problem, Tolerance
from .rays import mapped_frames
from .scalar_inputs import in_space, packed_views

_SECONDS = {1: 1e-4, 2: 1e-3, 3: 0.03}  # of plain Python for one part of a base and one kernel
_COST = {1: 1, 2: 1, 3: 128}  # of a cell, for `chunks`: it keeps each call short enough for Ctrl-C
# In a flat solid, most of a base's solid angle lies within one thickness of its nearest point, where the
# nodes are rounded by ε times the width. Those errors largely average out. On a few random flat tetrahedra,
# the true error was at most a fortieth of this estimate.
_NODE_ROUNDING = EPS / 4


def along_drifting_rays(problem: Problem, tolerance: Tolerance) -> Result:
    """Stay or escape for cells of one kind. It declines drifts that are too strong for the tables."""
    law = problem.profile_law[problem.i]
    assert law.shift is not None
    drifts = np.einsum("mij,mj->mi", law.whitening(), law.shift)
    value, error = np.zeros(len(drifts)), np.full(len(drifts), np.inf)
    strongest = JUMP_SPEED if law.timed else GAUSSIAN_SPEED
    if (rows := np.flatnonzero(np.linalg.norm(drifts, axis=1) < strongest)).size:
        value[rows], error[rows] = _along(problem[rows], drifts[rows], tolerance)
    return value, error


def _along(problem: Problem, drifts: Floats, tolerance: Tolerance) -> Result:
    """The accepted rows, with their `drifts` (m, n) in the law's units."""
    law, n, count = problem.profile_law[problem.i], problem.source.dimension, len(problem.i)
    bases, powers = _bases(problem.source.kind_of(problem.i[0]))
    frames, turns, frame_error = mapped_frames(problem.source.frames(problem.i), law.whitening())
    if n == 3:
        frame_error = frame_error + _NODE_ROUNDING * _flatness(frames)
    frames, drifts = frames.transpose(2, 0, 1), np.einsum("mi,mij->mj", drifts, turns)
    sizes = np.abs(determinants(frames))
    cells = packed_views(frames, drifts, sizes)
    # The bases lie between the cell's least height and its diameter, or twice that for a skewed one.
    longest = 2 * np.abs(frames).sum(axis=(1, 2))
    blocks = blocks_for(
        (sizes / longest ** (n - 1)).min(), longest.max(), 0, np.linalg.norm(drifts, axis=1).max()
    )
    kernels = _kernels(powers, n, problem.escape, law.timed)
    tables = direction_tables(kernels, TableKind(n, law.timed, folded=True), *blocks)
    atol, rtol = float(tolerance.atol.min()) / 2, tolerance.rtol / 2  # the other half is for rounding

    def job(call: Call) -> Result:
        values, errors = np.zeros((2, count))
        for part in chunks(count, _COST[n]):
            call(tables, bases, cells[part].ravel(), atol, rtol, values[part], errors[part])
        return values, errors

    seconds = _SECONDS[n] * count * len(bases.volumes) * len(powers)
    value, error = run_kernels(cone_probabilities, job, seconds)
    # The drift amplifies an error in the frame's directions.
    return value, error + frame_error * np.abs(value) * (1 + np.linalg.norm(drifts, axis=1))


def _flatness(frames: Floats) -> Floats:
    """About the ratio (m,) of each solid's width to its thickness. `frames` is (component, edge, cell)."""
    areas = cross(frames, np.roll(frames, 1, axis=1))
    volume = np.abs(dot(areas[:, 0], frames[:, 1]))
    return np.asarray(norm(areas).max(axis=0) ** 2 / (norm(frames).max(axis=0) * volume))


def _kernels(powers: tuple[int, ...], n: int, escape: bool, timed: bool) -> tuple[Table, ...]:
    """For each power k, the kernel of `Profile.ray` for the polynomial P with −P′ = (1 − s)ᵏ."""
    return tuple(
        built_in_profile("flight" if timed else "fixed_step", n).ray((0.0,) * k + (1.0,), escape).mean
        for k in powers
    )


@functools.cache
def _bases(kind: str) -> tuple[Bases, tuple[int, ...]]:
    """One base of each opposite pair, and the powers of 1 − s that the cones' polynomials have.

    The tables hold logarithms, so they need those powers one by one: a sum of them may change its sign.
    """
    cones = cones_of(kind)
    n = cones.corners[0].shape[1]
    rates = np.array([np.pad(row, (0, n - len(row))) for row in cones.rates])
    powers = np.flatnonzero(rates.any(axis=0))
    forms = np.zeros((len(cones.half), 3, 4, 4))
    forms[:, : len(powers), : n + 1, : n + 1] = np.einsum(
        "jk,wjab->wkab", rates[:, powers], cones.forms[cones.half]
    )
    rings = [cones.corners[w] for w in cones.half]
    assert all(len(ring) <= 3 or not (ring[0] + ring[2] - ring[1] - ring[3]).any() for ring in rings)
    corners = np.array([ring[[0, 1, -1]] if n == 3 else ring for ring in rings])
    whole = np.array([len(ring) == 4 for ring in rings], dtype=float)
    bases = Bases(n, in_space(corners, 3).ravel(), whole, np.abs(determinants(corners)), forms.ravel())
    return bases, tuple(powers.tolist())
