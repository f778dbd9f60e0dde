"""The overlap volume of any two cells, convex or not, region by region.

Where a cell has a dent or a hole, the sets on which g is one polynomial need not be convex. So space is cut
along the planes of the seams until no seam passes through any part: a binary space partition. Each part
carries a sample point and the polynomial of g there. When a part is cut, the half without that point gets a
new one, and its polynomial follows from the jumps of the seams between the two points.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from random import Random
from typing import NamedTuple

from derive._exact.halfspaces import Convex, meet, side
from derive._exact.jumps import Boundary, Seam, facets_of
from derive._exact.linear import cross, dot, minus, negate
from derive._exact.numbers import Vector, primitive
from derive._exact.polynomials import Polynomial, weighted_sum
from derive._exact.polytope import Point, hull
from derive._exact.regions import Region, counted, region_of, simplified

_MOST_WEIGHT = 1000  # of a vertex in a sample point. With larger ones, fewer points fall on a seam
_CANDIDATES = 8  # planes that are compared for each cut. It trades the time of a cut against their number


class _Piece(NamedTuple):
    """The part of a seam that lies in one part of space. The jump is towards the plane's positive side."""

    plane: Vector
    extent: Convex
    jump: Polynomial


def partition(seams: Sequence[Seam], progress: bool = False) -> list[Region]:
    """Closed convex regions with disjoint interiors, outside which the sum of the seams' jumps is 0."""
    return simplified(counted(_parts(seams), progress))


def simplices_in(cell: Boundary) -> list[tuple[Point, ...]]:
    """Simplices that fill a cell. Its facets serve as seams, across which its indicator jumps by −1."""
    jump = {(0,) * len(cell[0]): -1}
    sides = [Seam(normal, dot(normal, x[0]), tuple(x), jump) for x, normal in facets_of(cell) if any(normal)]
    return [simplex for part in _parts(sides) for simplex in hull(part.vertices).simplices()]


def _piece(seam: Seam) -> _Piece:
    """A whole seam as a piece."""
    seam = seam.upright()
    plane = primitive((*seam.normal, -seam.offset))
    n = len(seam.normal)
    if n == 3:
        inward = [(cross([seam.normal, minus(b, a)]), a) for a, b in seam.sides]
    else:
        inward = [(minus(b, a), a) for a, b in (seam.corners, seam.corners[::-1])]
    rim = (primitive((*normal, -dot(normal, corner))) for normal, corner in inward)
    extent = Convex.space(n).split(plane)[1].where(*rim)
    assert extent is not None
    return _Piece(plane, extent, seam.jump)


def _parts(seams: Sequence[Seam]) -> Iterator[Region]:
    """The leaves of the partition on which the polynomial is not 0."""
    random, n = Random(0), len(seams[0].normal)
    pieces = [_piece(seam) for seam in seams]
    outer = hull(corner for seam in seams for corner in seam.corners)
    whole = Convex.polytope([facet.form for facet in outer.facets], outer.vertices)
    # The first sample is reached from a point at infinity, where g is 0, in no seam's plane.
    far = (0,) * (n + 1)
    while not all(side(piece.plane, far) for piece in pieces):
        far = (*(random.randint(-_MOST_WEIGHT, _MOST_WEIGHT) for _ in range(n)), 0)
    inner = [piece for piece in pieces if whole.sign(piece.plane) is None]
    pending = [(whole, inner, *_moved(far, {}, whole, pieces, random))]
    while pending:
        convex, pieces, sample, polynomial = pending.pop()
        if not pieces:
            if polynomial:
                yield region_of(polynomial, convex)
            continue
        plane = _best_plane(pieces)
        above, _, below = convex.split(plane)
        for half, form in ((above, plane), (below, negate(plane))):
            inside = [x._replace(extent=part) for x in pieces if (part := x.extent.where(form))]
            if side(form, sample) > 0:
                pending.append((half, inside, sample, polynomial))
            else:
                pending.append((half, inside, *_moved(sample, polynomial, half, pieces, random)))


def _best_plane(pieces: list[_Piece]) -> Vector:
    """The plane that cuts the fewest seams in two, among those that contain the most seams."""
    counts = Counter(piece.plane for piece in pieces)
    candidates = [plane for plane, _ in counts.most_common(_CANDIDATES)]
    return min(candidates, key=lambda plane: sum(x.extent.sign(plane) is None for x in pieces))


def _moved(
    start: Vector, polynomial: Polynomial, convex: Convex, pieces: list[_Piece], random: Random
) -> tuple[Vector, Polynomial]:
    """A point inside the set, and the polynomial there, given the one at `start` and the seams between."""
    while True:
        weights = [random.randint(1, _MOST_WEIGHT) for _ in convex.rays]
        end = primitive([dot(weights, column) for column in zip(*convex.rays, strict=True)])
        changes = [(1, polynomial)]
        for piece in pieces:
            direction = side(piece.plane, end)
            if not direction:
                break
            if direction != side(piece.plane, start):
                crossing = meet(piece.plane, *((end, start) if direction > 0 else (start, end)))
                margin = min(side(form, crossing) for form in piece.extent.forms)
                if not margin:  # the path grazes the piece's rim, so another point is drawn
                    break
                if margin > 0:
                    changes.append((direction, piece.jump))
        else:
            return end, weighted_sum(changes)
