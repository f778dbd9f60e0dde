"""Product Gauss rules for the mean of a monotone radial kernel over two simplices that lie apart."""

import math

from ...._base import EPS, ROUNDING, inlined
from ...._base.triples import TINY, Found, Vector, dot, index_of, minus, moved, norm
from .tables import Kernels, breaks_up_to, look_up_in_place

Simplex = tuple[Vector, Vector, Vector, Vector]  # with fewer vertices, the first is repeated
# Indexed by the number of vertices. A rule of higher order would cost more than the other ways in `facets`.
HIGHEST_ORDER = (0, 0, 10, 7, 4)
RULE_SLOTS = 16  # `Kernels.data` begins with the rules' offsets, at vertices × RULE_SLOTS + order
NODE, _WEIGHT = 4, 3  # a rule's node takes four floats: three coordinates, and then its weight
# The error bound assumes that the longest edge points in the worst direction. That can hold for a whole
# segment, but only for a fraction of a triangle or a tetrahedron. `make calibrate` checks these fractions.
_WORST_SHARE = (0.0, 0.0, 1.0, 0.4, 0.05)
# 1 / (3 × order). A Taylor term xᵏ / k! behaves like (e x / k)ᵏ, so the kernel's variation counts less at a
# higher order. The factor 3 is tuned, and checked in the same way.
_THIRDS = tuple(1 / (3 * max(order, 1)) for order in range(RULE_SLOTS))
_SLOWEST_GAIN = 0.5  # the bound is trusted only if each further order reduces it by at least this factor
_COARSE_MARGIN = 8  # times the gain: the fraction of the difference between two orders that counts as error


@inlined
def _distances(a: Simplex, b: Simplex, vertices: int) -> tuple[float, float, float, float]:
    """Two simplices' gap, the distance of their centres, their farthest vertices' distance, and longest edge.

    The gap is measured along the line through the centres, so it is a lower bound on their distance.
    """
    centre, farthest, longest = (0.0, 0.0, 0.0), 0.0, 0.0
    for i in range(vertices):
        centre = moved(centre, 1 / vertices, minus(b[i], a[i]))
        for j in range(vertices):
            farthest = max(farthest, dot(minus(b[j], a[i]), minus(b[j], a[i])))
            if j < i:
                longest = max(
                    longest,
                    dot(minus(a[j], a[i]), minus(a[j], a[i])),
                    dot(minus(b[j], b[i]), minus(b[j], b[i])),
                )
    nearest, middle = math.inf, norm(centre)
    reach = -math.inf
    for i in range(vertices):
        nearest, reach = min(nearest, dot(b[i], centre)), max(reach, dot(a[i], centre))
    return max(nearest - reach, 0.0) / (middle + TINY), middle, math.sqrt(farthest), math.sqrt(longest)


@inlined
def _gauss(law: Kernels, a: Simplex, b: Simplex, vertices: int, order: int) -> float:
    """The product rule of that order for the mean of `law.potential`.

    A rule is stored as its number of nodes, followed by the nodes.
    """
    data, total = law.data, 0.0
    rule = index_of(data[vertices * RULE_SLOTS + order])
    first, last = rule + 1, rule + 1 + NODE * index_of(data[rule])
    ours = minus(a[1], a[0]), minus(a[2], a[0]), minus(a[3], a[0])
    theirs = minus(b[1], b[0]), minus(b[2], b[0]), minus(b[3], b[0])
    if law.dimension == 2 and vertices == 2:  # most of a 2D matrix's time is spent here
        x, y, _ = minus(b[0], a[0])
        for p in range(first, last, NODE):
            from_x, from_y, inner = x - data[p] * ours[0][0], y - data[p] * ours[0][1], 0.0
            for q in range(first, last, NODE):
                dx, dy = from_x + data[q] * theirs[0][0], from_y + data[q] * theirs[0][1]
                r = math.sqrt(dx * dx + dy * dy)
                inner += data[q + _WEIGHT] * look_up_in_place(data, law.potential, r)
            total += data[p + _WEIGHT] * inner
        return total
    for p in range(first, last, NODE):
        start = moved(minus(b[0], a[0]), -data[p], ours[0])
        start = moved(moved(start, -data[p + 1], ours[1]), -data[p + 2], ours[2])
        inner = 0.0
        for q in range(first, last, NODE):
            way = moved(start, data[q], theirs[0])
            if vertices > 2:
                way = moved(moved(way, data[q + 1], theirs[1]), data[q + 2], theirs[2])
            inner += data[q + _WEIGHT] * look_up_in_place(data, law.potential, norm(way))
        total += data[p + _WEIGHT] * inner
    return total


@inlined
def apart(law: Kernels, a: Simplex, b: Simplex, vertices: int, highest: int, atol: float) -> Found:
    """The mean of `law.potential`, to within `atol` if an order up to `highest` will do.

    The error falls by a factor `gain` with each order. That factor is estimated from three things: the
    distance to the singularity at 0, the kernel's decay from the nearest to the farthest points, and its
    curvature across that direction. If no order suffices, the result is the kernel's value at the distance of
    the centres, and the error is its whole range.
    """
    gap, middle, far, longest = _distances(a, b, vertices)
    inner = look_up_in_place(law.data, law.potential, gap)
    outer = look_up_in_place(law.data, law.potential, far)
    spread, size = abs(inner - outer) + ROUNDING * abs(outer), max(abs(inner), abs(outer))
    if spread > atol and gap > 0 and breaks_up_to(law, gap) == breaks_up_to(law, far):
        room = max(2 * gap / (longest + TINY), EPS)
        fall = math.log((size + TINY) / (min(abs(inner), abs(outer)) + TINY * max(size, 1.0)))
        curvature = fall * gap / max(far - gap, EPS * far) / (room * room)
        # 1 / ρ for the Bernstein ellipse through a singularity `room` half-lengths from an edge's midpoint.
        near = 1 / (room + math.sqrt(1 + room * room))
        for order in range(2, highest + 1):
            share = _THIRDS[order]
            gain = (near + fall * share / 2) * (near + fall * share / 2) + curvature * share
            bound = size * _WORST_SHARE[vertices]
            for _ in range(order):
                bound *= min(gain, 1.0)
            if gain < _SLOWEST_GAIN and bound <= max(atol / 2, ROUNDING * size):
                # The coarser rule shows whether the kernel is rougher than the bound assumes.
                coarse = fine = 0.0
                for k in range(order - 1, order + 1):
                    coarse, fine = fine, _gauss(law, a, b, vertices, k)
                observed = abs(fine - coarse) * min(_COARSE_MARGIN * gain, 1.0)
                return fine, bound + observed + ROUNDING * abs(fine)
    return look_up_in_place(law.data, law.potential, middle), spread
