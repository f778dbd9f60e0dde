"""A drifting velocity jump or Gaussian, as tables in distance and direction for every rate and drift.

Measure velocities in thermal speeds, and lengths in the thermal speed over the rate. A velocity N(u, I) has
the speed s along the direction ω with the density (2π)^(−n/2) s^(n−1) exp(−|s ω − u|² / 2), and the length of
the step is then exponential with the mean s. So a kernel g of a flight with unit mean free path becomes

    exp(−|u × ω|² / 2) D(r, b),     D(r, b) = (2π)^(−n/2) ∫ g(r / s) s^(n−1) exp(−(s − b)² / 2) ds,

with b = u · ω. The tables hold log D, plus b² / 2 where b < 0, as polynomials on patches of log r and b.
A Gaussian step is the velocity itself, so its g is that of a fixed step of unit length.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ...._base import EPS, ROUNDING, Floats, gauss, inlined
from ...._base.triples import Array, Found, index_of
from ...rules.tables import Table

_PER_UNIT = 4  # patches per unit of log r or of b. With 8 × 8 terms, log D is then accurate to some 1e-14
# Patches are this many times finer in b if opposite directions are added, since log cosh has poles; and in
# log r for a Gaussian, which is sharper than a jump because it is not averaged over time.
_FINER = 4
GAUSSIAN_SPEED = 4.0  # the strongest drift of a Gaussian that those patches resolve
# The strongest drift of a jump, in thermal speeds. A direction is rounded by ε, which is ε times this much of
# the beam's width. Here half of the digits are left, and `over_time` takes the colder beams.
JUMP_SPEED = 1e8
_BLOCK = (4, 2)  # the extent in log r and in b of a block of patches, which is built and cached as one
_TERMS = 8  # of a patch's polynomial, in each variable. `directed` is unrolled for this number
_PATCH_ERROR = _TERMS * _TERMS  # a patch holds its coefficients, and then the relative error of D
_PATCH = _PATCH_ERROR + 1
_EVEN = 10.0  # beyond this |b|, D is smooth in log |b|, and the speed's density is negligible at 0
_AGAINST = -38.0  # against a stronger drift the weight underflows
_SPACING = 1 / 32  # of the trapezoid rule in log s, whose integrand is a peak no narrower than 1/15
_COSH_TERMS = 60  # enough for s b up to 52, which is the most at GAUSSIAN_SPEED
_NODES = chebyshev.chebpts1(_TERMS)


class TableKind(NamedTuple):
    """What is tabulated: in n dimensions, for a jump (`timed`) or a Gaussian.

    If `folded`, each direction is added to its opposite, and b is never negative. A Gaussian's tables must be
    folded.
    """

    n: int
    timed: bool
    folded: bool

    @property
    def per_unit(self) -> tuple[int, int]:
        return _PER_UNIT * (1 if self.timed else _FINER), _PER_UNIT * (_FINER if self.folded else 1)


class Directions(NamedTuple):
    """As many tables as `kernels`, one after the other in `data`.

    Each has `columns` patches in log r from `left` on, by `rows` in `drift_coordinate` from `bottom` on.
    """

    data: Array
    kernels: int
    per_unit: tuple[int, int]  # patches in a unit of log r, and of b
    left: float
    bottom: float
    columns: int
    rows: int


@inlined
def drift_coordinate(b: float) -> float:
    """The tables' coordinate for b: linear up to _EVEN, and logarithmic beyond."""
    b = max(b, _AGAINST)
    return b if abs(b) <= _EVEN else math.copysign(_EVEN + math.log(abs(b) / _EVEN), b)


@inlined
def directed(tables: Directions, which: int, log_r: float, b: float, across: float) -> Found:
    """Kernel number `which` at the distance r, with its error. `across` is |u × ω|²."""
    x = min(max((log_r - tables.left) * tables.per_unit[0], 0.0), tables.columns - 1e-9)
    y = min(max((drift_coordinate(b) - tables.bottom) * tables.per_unit[1], 0.0), tables.rows - 1e-9)
    data, at = tables.data, index_of(_PATCH * ((which * tables.columns + int(x)) * tables.rows + int(y)))
    x, y, total = 2 * (x - int(x)) - 1, 2 * (y - int(y)) - 1, 0.0
    square = y * y
    for row in range(_TERMS):  # Horner's scheme in x. Each row is split into its even and odd powers of y
        k = index_of(at + _TERMS * (_TERMS - 1 - row))
        even = data[k] + square * (data[k + 2] + square * (data[k + 4] + square * data[k + 6]))
        odd = data[k + 1] + square * (data[k + 3] + square * (data[k + 5] + square * data[k + 7]))
        total = total * x + even + y * odd
    exponent = (across + b * b if b < 0 else across) / 2
    value = math.exp(min(total - exponent, 700.0))
    # Rounding ω moves u × ω by about ε |b|. The factor (1 + across) / 2 bounds |u × ω| without a root.
    return value, value * (data[at + _PATCH_ERROR] + ROUNDING * exponent + EPS * abs(b) * (1 + across) / 2)


@functools.lru_cache(maxsize=16)
def direction_tables(kernels: Sequence[Table], kind: TableKind, columns: range, rows: range) -> Directions:
    """The tables of positive kernels g, on the blocks that `blocks_for` names."""
    data = np.array(
        [np.concatenate([np.hstack([_block(g, kind, i, j) for j in rows]) for i in columns]) for g in kernels]
    )
    left, bottom = columns[0] * _BLOCK[0], rows[0] * _BLOCK[1]
    return Directions(data.ravel(), len(kernels), kind.per_unit, float(left), float(bottom), *data.shape[1:3])


def blocks_for(nearest: float, farthest: float, lowest: float, highest: float) -> tuple[range, range]:
    """The blocks that cover those distances, and b between those two."""
    ends = (math.log(nearest), math.log(farthest)), (drift_coordinate(lowest), drift_coordinate(highest))
    columns, rows = (
        range(math.floor(a / size), math.floor(b / size) + 1)
        for (a, b), size in zip(ends, _BLOCK, strict=True)
    )
    return columns, rows


def _places(block: int, size: int, per_unit: int = _PER_UNIT) -> Floats:
    """The Chebyshev nodes of all patches along one side of a block."""
    return np.asarray(
        block * size + (np.arange(size * per_unit)[:, None] + (_NODES + 1) / 2).ravel() / per_unit
    )


@functools.lru_cache(maxsize=2)
def _on_speeds(g: Table, n: int, column: int) -> tuple[Floats, Floats]:
    """Speeds s, and the trapezoid rule's g(r / s) sⁿ d(log s) for a column of blocks.

    The speeds start far enough below r for sⁿ to have decayed, since g(r / s) may grow as s falls towards r.
    """
    log_r = _places(column, _BLOCK[0])
    speeds = np.exp(np.arange(math.floor(min(log_r.min(), -4) - 38 / n), 4, _SPACING))
    return speeds, g(np.exp(log_r)[:, None] / speeds) * speeds**n * _SPACING


def _weights(speeds: Floats, b: Floats, folded: bool) -> Floats:
    """exp(−(s − b)² / 2), times exp(b² / 2) where b < 0: (..., b) for speeds (...)."""
    s = speeds[..., None]
    weights: Floats = np.exp(s * b.clip(None, 0) - (s - b.clip(0)) ** 2 / 2)
    return weights * (1 + np.exp(-2 * s * b)) if folded else weights


def _of_jump(g: Table, kind: TableKind, column: int, b: Floats) -> Floats:
    """The integrals (r, b) over the speed, by the trapezoid rule."""
    if b[0] < _EVEN:
        speeds, weighted = _on_speeds(g, kind.n, column)
        return weighted @ _weights(speeds, b, kind.folded)
    offsets = np.arange(-9.5, 38, 0.5)  # the peak is too narrow in log s. In a tail it moves to higher speeds
    speeds, r = b[:, None] + offsets, np.exp(_places(column, _BLOCK[0]))
    return (g(r[:, None, None] / speeds) * speeds ** (kind.n - 1)) @ np.exp(-(offsets**2) / 2) / 2


def _of_gaussian(g: Table, kind: TableKind, column: int, b: Floats) -> Floats:
    """The same by a Gauss rule on each side of the kink at s = r, out to 9 deviations past the drift."""
    r, (x, w) = np.exp(_places(column, _BLOCK[0], kind.per_unit[0]))[:, None], gauss(32)
    top = max(b.max(), 0) + 9
    kink = np.minimum(r, top)
    speeds, widths = np.hstack([kink * x, kink + (top - kink) * x]), np.hstack([kink * w, (top - kink) * w])
    # Folded, the weight is 2 exp(−(s² + b²) / 2) cosh(s b). The series of cosh separates s from b.
    term, total = g(r / speeds) * speeds ** (kind.n - 1) * widths * np.exp(-(speeds**2) / 2), []
    for k in range(0, 2 * _COSH_TERMS, 2):
        total.append(term.sum(axis=1))
        term = term * (speeds * speeds / ((k + 1) * (k + 2)))
    return np.asarray(np.transpose(total) @ np.vander(b * b, _COSH_TERMS, True).T * 2 * np.exp(-(b**2) / 2))


@functools.lru_cache(maxsize=4096)
def _block(g: Table, kind: TableKind, column: int, row: int) -> Floats:
    """Patches (columns, rows, _PATCH).

    Each block is built by itself, so its bits do not depend on the job.
    """
    v = _places(row, _BLOCK[1], kind.per_unit[1])
    b = np.where(np.abs(v) <= _EVEN, v, np.sign(v) * _EVEN * np.exp(np.abs(v) - _EVEN))
    values = (_of_jump if kind.timed else _of_gaussian)(g, kind, column, b)
    logarithms = np.log(np.abs(values) / (2 * math.pi) ** (kind.n / 2) + 1e-305)
    patches = logarithms.reshape(-1, _TERMS, len(b) // _TERMS, _TERMS).transpose(0, 2, 1, 3)
    middle = patches[:, :, 3:4, 3:4]  # taken out first, so that rounding scales with the variation
    to_series = np.linalg.inv(chebyshev.chebvander(_NODES, _TERMS - 1))
    series = to_series @ (patches - middle) @ to_series.T
    to_powers = np.array(
        [np.pad(chebyshev.cheb2poly(x[: k + 1]), (0, _TERMS - 1 - k)) for k, x in enumerate(np.eye(_TERMS))]
    )
    powers = to_powers.T @ series @ to_powers
    powers[:, :, :1, :1] += middle
    # The terms decay geometrically. The first omitted one is extrapolated from each of the last two ratios.
    sizes = [
        np.abs(series[..., k, :]).sum(axis=-1) + np.abs(series[..., k]).sum(axis=-1) + 1e-300
        for k in (-3, -2, -1)
    ]
    omitted = np.maximum(
        sizes[2] * np.minimum(sizes[2] / sizes[1], 1), sizes[1] * np.minimum(sizes[1] / sizes[0], 1) ** 2
    )
    errors = 4 * omitted + ROUNDING * (4 + np.abs(patches).max(axis=(2, 3)))
    return np.concatenate([powers.reshape(*errors.shape, -1), errors[:, :, None]], axis=2)
