"""Adaptive Gauss quadrature of many integrals at once, over intervals or boxes.

Errors are estimated by null rules: weighted sums of the same samples that vanish for polynomials of low
degree. Ours are the highest Legendre coefficients of the interpolating polynomial.
"""

import functools
import itertools
from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from ..._base import ROUNDING, Bools, Floats, Ints, Result, enumerated, gauss, summed, to_legendre

# (owners (p,), nodes (dimension, q, p)) -> values (q, p) and, if more than rounding, their errors (q, p)
Integrand = Callable[[Ints, Floats], tuple[Floats, Floats | None]]
# (owners (p,), lower corners (dimension, p), widths (dimension, p)) -> a bound (p,) on what the rule misses
# in those boxes without its error estimate showing it, and the axis (p,) to halve
Unseen = Callable[[Ints, Floats, Floats], tuple[Floats, Ints]]

_NODES_AT_ONCE = 1 << 14  # keeps an integrand's temporaries in the cache
ORDER = 16  # even, so that no node falls on a centre of symmetry
_ORDERS = {1: (ORDER,), 2: (ORDER, 14), 3: (ORDER, 14)}  # by dimension; a box also has a coarser rule
END_NODES = 2  # a rule for rough integrands also samples just inside both ends
_END_GAP = 1e-9  # by this fraction of the width: the integrand may jump or be infinite at the end itself
_MAX_DEPTH = 150  # halvings of one box: 50 along each of three axes, beyond which floats resolve nothing
# The safety factor for a rough integrand. Over all positions of a kink in an interval, the rule's true error
# is up to 2.2 times the null rules' estimate; for a jump, up to 1.0 times.
KINK = 4
# For an analytic integrand the interpolant's relative error e falls geometrically with the degree, and the
# Gauss rule's is about e². We report e × max(SQUARING √e, MOST_GAIN), which `make calibrate` checks.
SQUARING, MOST_GAIN = 3, 1e-3
# If a bisection reduces the error by less than STALLED_FALL, and the error is within NEAR_ROUNDING times the
# declared rounding error, it is taken for undeclared rounding and the panel is not bisected again.
STALLED_FALL, NEAR_ROUNDING = 3, 1e4


@functools.cache
def _rule(dimension: int, rough: bool, order: int | None = None) -> tuple[Floats, Floats]:
    """Nodes (dimension, q), and a matrix whose rows are the rule and its null rules.

    The first row gives the mean. Then follow, for each axis: its two highest Legendre coefficients; for a
    box, the two that are four degrees lower; and if `rough`, the interpolant's misfit at both ends, where a
    kink could hide beyond the outermost nodes. For a box, the last row gives the mean by a rule of lower
    order.
    """
    order, *coarse = (order,) if order else _ORDERS[dimension]
    x, w = gauss(order)
    degrees = order - np.array([2, 1, 6, 5])[: 4 if coarse else 2]
    nulls = to_legendre(order)[degrees] / np.sqrt(2 * degrees + 1)[:, None]
    if rough:
        # Two more nodes, of weight 0. A misfit there counts over the gap x[0] that the Gauss nodes leave.
        ends = np.array([_END_GAP, 1 - _END_GAP])
        fit = legendre.legvander(2 * ends - 1, order - 1) @ to_legendre(order)
        nulls = np.block([[nulls, np.zeros((len(nulls), 2))], [x[0] * fit, -x[0] * np.eye(2)]])
        x, w = np.append(x, ends), np.append(w, [0, 0])
    factors = [[w] * dimension]
    factors += [
        [null if k == axis else w for k in range(dimension)] for axis in range(dimension) for null in nulls
    ]
    rules = [(x, factors), *((gauss(k)[0], [[gauss(k)[1]] * dimension]) for k in coarse)]
    nodes = np.hstack([np.array(list(itertools.product(x, repeat=dimension))).T for x, _ in rules])
    parts = [np.array([functools.reduce(np.kron, row) for row in rows]) for _, rows in rules]
    functionals = np.block([[a if a is b else np.zeros((len(a), b.shape[1])) for b in parts] for a in parts])
    used = functionals.any(axis=0)
    return nodes[:, used], functionals[:, used]


def interval_rule(order: int) -> Floats:
    """The rough rule on [0, 1] for the scalar kernels, with a row (order + 2, 6) for each node.

    A row holds the node's place and weight, and its weights in four null rules: the two highest Legendre
    coefficients, and the misfits at the two ends.
    """
    return np.vstack(_rule(1, True, order)).T


def undecayed(tail: Floats, before: Floats) -> Floats:
    """The size `tail` of the two highest Legendre coefficients, if the coefficients have stopped decaying.

    `before` is the size of the two that are four degrees lower. From a ratio of 2/3 upwards `tail` is
    returned in full. Below that the series is converging, and the result fades to 0 like the ratio's fourth
    power.
    """
    return np.asarray(tail * np.minimum(2.5 * tail / (before + tail + 1e-300), 1) ** 4)


def _apply(
    integrand: Integrand, owner: Ints, lower: Floats, width: Floats, rough: bool, analytic: Bools
) -> tuple[Floats, Ints]:
    """Each box's value, quadrature error and rounding error (3, p), and its least resolved axis."""
    dimension, count = lower.shape
    nodes, functionals = _rule(dimension, rough)
    sums, size, rounding_error = np.empty((len(functionals), count)), np.empty(count), np.zeros(count)
    spread, ends = np.array([np.ones(nodes.shape[1]), nodes[0]]).T, np.array([lower[0], width[0]])
    stride = max(1, _NODES_AT_ONCE // nodes.shape[1])
    for start in range(0, count, stride):
        part = slice(start, start + stride)
        if dimension == 1:
            points = (spread @ ends[:, part])[None]
        else:  # the same, with the long axis contiguous
            points = (lower[:, part, None] + nodes[:, None] * width[:, part, None]).mT
        values, errors = integrand(owner[part], points)
        sums[:, part] = functionals @ values
        size[part] = functionals[0] @ np.abs(values)
        if errors is not None:
            rounding_error[part] = functionals[0] @ errors
    if dimension == 1:
        error, axis = np.abs(sums[1:]).sum(axis=0) * (KINK if rough else 1), np.zeros(count, np.intp)
        gain = (SQUARING * np.sqrt(error / (size + 1e-300))).clip(MOST_GAIN, 1)
        error *= np.where(analytic[owner], gain, 1)
    else:
        nulls = np.abs(sums[1:-1]).reshape(dimension, (len(sums) - 2) // dimension, count)
        tail, before, misfit = (nulls[:, part].sum(axis=1) for part in (slice(2), slice(2, 4), slice(4, 6)))
        # Two rules can agree by chance across a kink. But then the Legendre coefficients hardly decay, or the
        # misfit at the ends is larger than they suggest.
        unresolved = undecayed(tail, before) + np.maximum(misfit - tail / 2, 0)
        error = 2 * np.abs(sums[0] - sums[-1]) + unresolved.sum(axis=0) * (KINK if rough else 1)
        axis = (tail + misfit).argmax(axis=0)
    return np.array([sums[0], error, rounding_error + ROUNDING * size]) * width.prod(axis=0), axis


def integrate(
    integrand: Integrand,
    owner: Ints,
    lower: Floats,
    upper: Floats,
    group: Ints,
    atol: Floats,
    rtol: float = 0.0,
    *,
    rough: bool = False,
    analytic: Bools | None = None,
    budget: int = 2000,
    unseen: Unseen | None = None,
    finished: Callable[[Floats, Floats, Floats], None] | None = None,
) -> Result:
    """Sums of integrals, each sum to within max(atol, rtol * sum), with errors.

    Box p spans `lower[:, p]` to `upper[:, p]`, is passed to the integrand as `owner[p]`, and adds to the sum
    `group[owner[p]]`. Boxes are bisected until their sum meets its tolerance, their error is down to their
    rounding, or the sum has used `budget` bisections plus two per initial box. No sum depends on the others.

    rough: whether a box may hold kinks at unknown places.
    analytic: for each owner, whether its integrand is analytic in a strip as wide as half a panel.
    unseen: gives a further error for each box, which the null rules cannot detect.
    finished: is called with the lower corners, the widths and the integrals of the final boxes.
    """
    count = len(atol)
    lower, width = np.array(lower, ndmin=2, copy=None), np.array(upper - lower, ndmin=2, copy=None)
    trust = np.zeros(len(group), dtype=bool) if analytic is None else analytic

    def apply(owner: Ints, lower: Floats, width: Floats) -> tuple[Floats, Ints]:
        found, axis = _apply(integrand, owner, lower, width, rough, trust)
        if unseen:
            missed, coarsest = unseen(owner, lower, width)
            axis = np.where(missed > found[1], coarsest, axis)
            found[1] += missed
        return found, axis

    found, axis = apply(owner, lower, width)
    value, error, spent = np.zeros(count), np.zeros(count), -2 * np.bincount(group[owner], minlength=count)
    for depth in range(_MAX_DEPTH + 1):
        sums = group[owner]
        total, quadrature_error, rounding_error = (summed(sums, row, count) for row in found)
        tolerance = np.maximum(atol, rtol * np.abs(total))
        # There is no gain in reducing the quadrature error below the rounding error of the whole sum.
        allowed = np.maximum(tolerance - rounding_error, rounding_error)
        if not depth and not finished and (quadrature_error <= allowed).all():
            return total, quadrature_error + rounding_error
        share = allowed / np.maximum(np.bincount(sums, minlength=count), 1)
        unfinished = (quadrature_error > allowed) & (spent < budget) & (depth < _MAX_DEPTH)
        split = unfinished[sums] & (found[1] > np.maximum(share[sums], found[2]))
        halvings = np.bincount(sums[split], minlength=count)
        value += np.where(halvings, 0, total)
        error += np.where(halvings, 0, quadrature_error + rounding_error)
        if finished:
            done = (halvings == 0)[sums]
            finished(lower[:, done], width[:, done], found[0, done])
        if not split.any():
            break
        spent += halvings
        keep, split = np.flatnonzero((halvings > 0)[sums] & ~split), np.flatnonzero(split)
        step = np.where(np.arange(len(width))[:, None] == axis[split], width[:, split] / 2, 0)
        new_owner = np.tile(owner[split], 2)
        new_lower = np.hstack([lower[:, split], lower[:, split] + step])
        new_width = np.tile(width[:, split] - step, 2)
        new_found, new_axis = apply(new_owner, new_lower, new_width)
        _, after, floor = new_found.reshape(3, 2, -1).sum(axis=1)
        stalled = (after > found[1, split] / STALLED_FALL) & (after < NEAR_ROUNDING * floor)
        stalled = np.tile(stalled & (len(width) == 1), 2)
        new_found[2] += new_found[1] * stalled
        new_found[1] *= ~stalled
        owner, axis = np.hstack([owner[keep], new_owner]), np.hstack([axis[keep], new_axis])
        lower, width = np.hstack([lower[:, keep], new_lower]), np.hstack([width[:, keep], new_width])
        found = np.hstack([found[:, keep], new_found])
    return value, error


def panels(lower: Floats, upper: Floats, cuts: Floats) -> tuple[Ints, Floats, Floats]:
    """The pieces (owner, lower, upper) of m intervals between their `cuts` (m, c); NaN is no cut."""
    inside = np.clip(np.where(np.isnan(cuts), -np.inf, cuts), lower[:, None], upper[:, None])
    ends = np.column_stack([lower, np.sort(inside, axis=1), upper])
    owner, k = np.nonzero(ends[:, 1:] > ends[:, :-1])
    return owner, ends[owner, k], ends[owner, k + 1]


def shortened(owner: Ints, lower: Floats, upper: Floats, longest: float) -> tuple[Ints, Floats, Floats]:
    """The same intervals, with each that is longer than `longest` cut into equal pieces."""
    if (upper - lower).max(initial=0) <= longest:
        return owner, lower, upper
    pieces = np.maximum(np.ceil((upper - lower) / longest), 1).astype(np.intp)
    rows, k = enumerated(pieces)
    width = ((upper - lower) / pieces)[rows]
    start = lower[rows]
    return owner[rows], start + k * width, start + (k + 1) * width
