"""The overlap volume of any two cells, convex or not, as its jumps across walls. Exact, without SymPy.

g(d) = vol(K ∩ (L − d)) is a piecewise polynomial that changes only on *walls*: the steps at which a
face of K meets a face of L, their dimensions adding up to n − 1. Coming from infinity along any line,
g is the sum of the jumps crossed, so it is a sum of polynomial × polytope over the cones from any
point to the walls. The terms of Lawrence's vertex sum that begin or end at one wall are the residues of
one rational function. Its expansion at infinity is their sum, and stays valid for parallel faces.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product
from math import factorial, prod
from random import Random
from typing import Any, TypeVar

from gmpy2 import mpq

from derive._polytope import cross, dot, minus, primitive

Vector = tuple[Any, ...]
Boundary = Sequence[Sequence[Vector]]  # outward simplices; in 1D the left end, then the right
Terms = dict[Any, Any]  # a linear combination: a coefficient for each key
_Star = list[tuple[Vector, list[Vector]]]  # for each facet around a face: its normal, its other edges
_T = TypeVar("_T")


@dataclass(frozen=True)
class Wall:
    """A convex piece of the plane z = 0, where z = normal · d − offset; counter-clockwise about the normal.

    From z < 0 to z > 0, g gains Σ weights[j] z^j (level + slope · d)^(n − j).
    """

    normal: Vector
    offset: Any
    corners: tuple[Vector, ...]
    weights: Terms
    level: Any
    slope: Vector

    def height(self, step: Vector) -> Any:
        return dot(self.normal, step) - self.offset

    def jump(self, step: Vector) -> Any:
        z, contact = self.height(step), self.level + dot(self.slope, step)
        return sum(weight * z**j * contact ** (len(step) - j) for j, weight in self.weights.items())

    @cached_property
    def sides(self) -> list[tuple[Vector, Vector]]:
        """The ends of each edge; a segment is its own only edge."""
        ring = list(zip(self.corners, self.corners[1:] + self.corners[:1], strict=True))
        return ring if len(ring) > 2 else ring[:1]

    def margin(self, step: Vector) -> Any:
        """A number that is positive if the step projects into the wall, and zero on its rim."""
        if len(step) == 3:
            return min(dot(cross([minus(b, a), self.normal]), minus(a, step)) for a, b in self.sides)
        return dot(minus(step, self.corners[0]), minus(self.corners[1], step)) if len(step) == 2 else 1

    def squared_distance(self, step: Vector) -> Any:
        if self.margin(step) >= 0:
            return self.height(step) ** 2 / dot(self.normal, self.normal)
        gaps = []
        for a, b in self.sides:
            edge, arm = minus(b, a), minus(step, a)
            gaps.append(along(arm, edge, -min(max(dot(arm, edge) / dot(edge, edge), 0), 1)))
        return min(dot(gap, gap) for gap in gaps)


@dataclass(frozen=True)
class Edge:
    """A stretch of the rim of the walls in one plane, in orthogonal coordinates (X, Y, Z) = axes · d.

    It lies at X = side and Z = offset, with Y within `span`. The walls on its side X < side jump by
    Σ jump[a, b, c] (X − side)^a Y^b (Z − offset)^c more than those beyond. Unused axes are zero.
    """

    axes: tuple[Vector, Vector, Vector]
    side: Any
    offset: Any
    span: tuple[Any, Any]
    jump: Terms


def along(start: Vector, direction: Vector, amount: Any) -> Vector:
    return tuple(x + amount * y for x, y in zip(start, direction, strict=True))


def volume(cell: Boundary) -> Any:
    return sum(dot(normal, facet[0]) for facet, normal in _facets(cell)) / factorial(len(cell[0]))


def find_walls(source: Boundary, target: Boundary) -> list[Wall]:
    """The walls of vol(source ∩ (target − d)). Walls in one plane may overlap; their jumps add up."""
    stars = list(_stars(source).items()), list(_stars(target).items())
    n = len(source[0])

    def attempt(generic: Vector) -> list[Wall]:
        pairs = ((a, b) for a, b in product(*stars) if len(a[0]) + len(b[0]) == n + 1)
        return [wall for a, b in pairs if (wall := _wall(*a, *b, generic))]

    return _generically(attempt, n)


def overlap_at(walls: Sequence[Wall], step: Vector) -> Any:
    """The exact overlap volume at any step. It is continuous, so walls through the step do not matter."""

    def attempt(ray: Vector) -> Any:
        total = mpq(0)
        for wall in walls:
            z = wall.height(step)
            if (time := -z / dot(wall.normal, ray)) > 0:
                margin = wall.margin(along(step, ray, time))
                if margin / abs(margin) > 0:  # a ray that grazes the rim is not generic
                    total += wall.jump(step) * z / abs(z)
        return total

    return _generically(attempt, len(step))


def find_edges(walls: Sequence[Wall]) -> list[Edge]:
    """The walls' edges, summed exactly wherever they share a plane and a line."""
    lines = defaultdict(list)
    for wall in walls:
        normal, n = wall.normal, len(wall.normal)
        for a, b in wall.sides:
            direction = _canonical(minus(b, a))
            axes = (cross([direction, normal]) if n == 3 else (0,) * n, direction, normal)
            side, start, end = dot(axes[0], a), dot(direction, a), dot(direction, b)
            x, y, z = (dot(wall.slope, axis) / mpq(dot(axis, axis) or 1) for axis in axes)
            contact = [(wall.level + x * side + z * wall.offset, ""), (x, "x"), (y, "y"), (z, "z")]
            jump: Terms = defaultdict(int)
            for j, weight in wall.weights.items():
                for factors in product(contact, repeat=n - j):
                    word = "".join(letter for _, letter in factors) + "z" * j
                    jump[tuple(map(word.count, "xyz"))] += weight * prod(value for value, _ in factors)
            if n == 3 and start > end:
                jump = {powers: -value for powers, value in jump.items()}
            lines[axes, side, wall.offset].append((min(start, end), max(start, end) + (n == 1), jump))
    return [Edge(*line, (a, b), jump) for line, rim in lines.items() for a, b, jump in overlay(rim)]


def overlay(intervals: Iterable[tuple[Any, Any, Terms]]) -> Iterator[tuple[Any, Any, Terms]]:
    """Disjoint intervals in order, each with the non-zero sum of the terms that lie on it."""
    events = defaultdict(list)
    for start, end, terms in intervals:
        if start < end:
            events[start].append((1, terms))
            events[end].append((-1, terms))
    sums: Terms = defaultdict(int)
    users: Terms = defaultdict(int)
    start, current = None, dict[Any, Any]()
    for point in sorted(events):
        for sign, terms in events[point]:
            for key, value in terms.items():
                users[key] += sign
                sums[key] = sums[key] + sign * value if users[key] else 0  # leaves no rounding behind
        if (following := {key: value for key, value in sums.items() if value}) != current:
            if current:
                yield start, point, current
            start, current = point, following


def _generically(attempt: Callable[[Vector], _T], n: int) -> _T:
    """The result for the first of a fixed sequence of vectors that causes no division by zero."""
    random = Random(0)
    while True:
        try:
            return attempt(tuple(mpq(random.randint(-999, 999)) for _ in range(n)))
        except ZeroDivisionError:
            continue


def _canonical(vector: Vector) -> Vector:
    """One vector for all the non-zero multiples of a vector."""
    integers = tuple(map(mpq, primitive(vector)))
    return max(integers, tuple(-x for x in integers))


def _facets(cell: Boundary) -> Iterator[tuple[list[Vector], Vector]]:
    """Each facet's corners, and its outward normal of length (n − 1)! times its area."""
    for index, facet in enumerate(cell):
        corners = [tuple(map(mpq, point)) for point in facet]
        yield corners, cross(_edges(corners)) if len(facet) > 1 else (mpq(2 * index - 1),)


def _edges(corners: Sequence[Vector]) -> list[Vector]:
    return [minus(corner, corners[0]) for corner in corners[1:]]


def _stars(cell: Boundary) -> dict[tuple[Vector, ...], _Star]:
    stars = defaultdict(list)
    for corners, normal in _facets(cell):
        for size in range(1, len(corners) + 1) if any(normal) else ():
            for face in combinations(sorted(corners), size):
                stars[face].append((normal, [minus(x, face[0]) for x in corners if x not in face]))
    return stars


def _cone(star: _Star, base: Vector, rate: Vector) -> list[Any]:
    """∫ exp((base + λ rate) · x) over the cone across a face, as a series in 1/λ.

    Up to cones that hold a line, that cone is the signed sum of one cone for each facet around the
    face, spanned by the facet's other edges and by any fixed vector: here `rate`.
    """
    total = [0] * (len(base) + 1)
    for normal, edges in star:
        series = [-dot(normal, rate)] + [0] * len(base)
        for edge in (rate, *edges):
            a, b = -dot(base, edge), -dot(rate, edge)
            quotient = [0]
            for term in series:  # division by a + bλ
                quotient.append((term - a * quotient[-1]) / b if b else term / a)
            series = quotient[:-1] if b else quotient[1:]
        total = [x + y for x, y in zip(total, series, strict=True)]
    return total


def _wall(
    face: Sequence[Vector], star: _Star, other: Sequence[Vector], other_star: _Star, generic: Vector
) -> Wall | None:
    """The wall on which a face of the source meets one of the target, unless g is smooth there."""
    n, edges, other_edges = len(generic), _edges(face), _edges(other)
    if not any(spanned := cross(edges + other_edges)):
        return None
    normal = _canonical(spanned)
    size = dot(spanned, normal) / dot(normal, normal)
    corners = [minus(b, a) for a, b in product(face, other)]
    share = generic if edges else (0,) * n  # equals `generic` along the face, vanishes along the other
    if edges and other_edges:
        across = cross([*other_edges, normal])
        share = along((0,) * n, across, dot(generic, edges[0]) / dot(across, edges[0]))
        corners[2:] = corners[:1:-1]
    if n == 3 and dot(cross(_edges(corners[:3])), normal) < 0:
        corners.reverse()
    near = _cone(star, minus(generic, share), tuple(-x for x in normal))
    far = _cone(other_star, share, normal)
    weights = {}
    for j in range(1, n + 1):
        if total := sum(near[i] * far[j + 1 - i] for i in range(1, j + 1)):
            weights[j] = total / ((-1) ** (j + 1) * factorial(j) * factorial(n - j) * abs(size))
    level = dot(generic, face[0]) + dot(share, minus(other[0], face[0]))
    slope = tuple(-x for x in share)
    return Wall(normal, dot(normal, corners[0]), tuple(corners), weights, level, slope) if weights else None
