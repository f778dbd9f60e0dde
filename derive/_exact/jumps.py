"""The overlap volume of any two cells, convex or not, as its jumps across seams.

g(d) = vol(K ∩ (L − d)) is a piecewise polynomial. It changes only on *seams*: the steps at which a face
of K meets a face of L − d, their dimensions adding up to n − 1.

1. `find_seams`: the jump across a seam depends only on the cells' corners at those two faces. It is one
   coefficient of the product of the corners' exponential integrals, which stays finite for parallel faces.
2. `sum_of_jumps`: g is 0 far away, so at any step it is the sum of the jumps on a ray from infinity.
3. `find_edges`: the same jumps, listed by the seams' edges, which is what a mean over spheres needs.

docs/jumps.md has the argument. Its equations are cited here by number.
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

from derive._exact.polytope import Polytope, cross, determinant, dot, minus, primitive

Rationals = tuple[Any, ...]
Boundary = Sequence[Sequence[Rationals]]  # outward simplices; in 1D the left end, then the right
Combination = dict[Any, Any]  # a linear combination: a coefficient for each key
_Star = list[tuple[Rationals, list[Rationals]]]  # for each facet around a face: its normal, its other edges
_T = TypeVar("_T")


@dataclass(frozen=True)
class Seam:
    """A convex piece of the plane z = 0, where z = normal · d − offset; counter-clockwise about the normal.

    From z < 0 to z > 0, g gains Σ weights[j] z^j (level + slope · d)^(n − j).
    """

    normal: Rationals
    offset: Any
    corners: tuple[Rationals, ...]
    weights: Combination
    level: Any
    slope: Rationals

    def height(self, step: Rationals) -> Any:
        """The step's z."""
        return dot(self.normal, step) - self.offset

    def jump(self, step: Rationals) -> Any:
        """What the polynomial of g gains across the seam, evaluated at any step."""
        z, contact = self.height(step), self.level + dot(self.slope, step)
        return sum(weight * z**j * contact ** (len(step) - j) for j, weight in self.weights.items())

    def placed(self, axes: Sequence[Rationals], shift: Rationals) -> "Seam":
        """The seam of g(u) as a function of d = shift + Σ uᵢ axes[i], whose numbers may be of any field."""
        size = determinant(axes)
        duals = [cross([*axes[:i], *axes[i + 1 :]]) for i in range(len(axes))]
        inverse = [[(-1) ** i * dual[j] / size for i, dual in enumerate(duals)] for j in range(len(axes))]
        normal, slope = (tuple(dot(row, form) for row in inverse) for form in (self.normal, self.slope))
        rows = list(zip(*axes, strict=True))
        corners = tuple(along(shift, tuple(dot(row, u) for row in rows), 1) for u in self.corners)
        offset, level = self.offset + dot(normal, shift), self.level - dot(slope, shift)
        return Seam(normal, offset, corners[:: 1 if size > 0 else -1], self.weights, level, slope)

    @cached_property
    def sides(self) -> list[tuple[Rationals, Rationals]]:
        """The ends of each edge; a segment is its own only edge."""
        ring = list(zip(self.corners, self.corners[1:] + self.corners[:1], strict=True))
        return ring if len(ring) > 2 else ring[:1]

    def margin(self, step: Rationals) -> Any:
        """A number that is positive if the step projects into the seam, and zero on its rim."""
        if len(step) == 3:
            return min(dot(cross([minus(b, a), self.normal]), minus(a, step)) for a, b in self.sides)
        return dot(minus(step, self.corners[0]), minus(self.corners[1], step)) if len(step) == 2 else 1

    def squared_distance(self, step: Rationals) -> Any:
        """From a step to the nearest point of the seam."""
        if self.margin(step) >= 0:
            return self.height(step) ** 2 / dot(self.normal, self.normal)
        gaps = []
        for a, b in self.sides:
            edge, arm = minus(b, a), minus(step, a)
            gaps.append(along(arm, edge, -min(max(dot(arm, edge) / dot(edge, edge), 0), 1)))
        return min(dot(gap, gap) for gap in gaps)


@dataclass(frozen=True)
class Edge:
    """A stretch of the rim of the seams in one plane, in orthogonal coordinates (X, Y, Z) = axes · d.

    It lies at X = side and Z = offset, with Y within `span`. The seams on its side X < side jump by
    Σ jump[a, b, c] (X − side)^a Y^b (Z − offset)^c more than those beyond. Unused axes are zero.
    """

    axes: tuple[Rationals, Rationals, Rationals]
    side: Any
    offset: Any
    span: tuple[Any, Any]
    jump: Combination


def along(start: Rationals, direction: Rationals, amount: Any) -> Rationals:
    return tuple(x + amount * y for x, y in zip(start, direction, strict=True))


def boundary_of(cell: Polytope) -> Boundary:
    """A convex cell's facets, each cut into a fan of simplices."""
    rings = [[cell.vertices[i] for i in facet.vertices] for facet in cell.facets]
    if cell.dimension < 3:
        return rings
    return [(ring[0], *ring[k : k + 2]) for ring in rings for k in range(1, len(ring) - 1)]


def enclosed_volume(cell: Boundary) -> Any:
    """The volume inside a boundary, by the divergence theorem."""
    return sum(dot(normal, facet[0]) for facet, normal in _facets(cell)) / factorial(len(cell[0]))


def find_seams(source: Boundary, target: Boundary) -> list[Seam]:
    """The seams of vol(source ∩ (target − d)). Seams in one plane may overlap; their jumps add up."""
    stars = list(_stars(source).items()), list(_stars(target).items())
    n = len(source[0])

    def attempt(generic: Rationals) -> list[Seam]:
        pairs = ((a, b) for a, b in product(*stars) if len(a[0]) + len(b[0]) == n + 1)
        return [seam for a, b in pairs if (seam := _seam(*a, *b, generic))]

    return _generically(attempt, n)


def sum_of_jumps(seams: Sequence[Seam], step: Rationals) -> Any:
    """The exact overlap at any step, by (1). It is continuous, so seams through the step do not matter."""

    def attempt(ray: Rationals) -> Any:
        total = mpq(0)
        for seam in seams:
            z = seam.height(step)
            if (time := -z / dot(seam.normal, ray)) > 0:
                margin = seam.margin(along(step, ray, time))
                if margin / abs(margin) > 0:  # a ray that grazes the rim divides by 0, and is replaced
                    total += seam.jump(step) * z / abs(z)
        return total

    return _generically(attempt, len(step))


def find_edges(seams: Sequence[Seam]) -> list[Edge]:
    """The seams' edges, summed exactly wherever they share a plane and a line."""
    lines = defaultdict(list)
    for seam in seams:
        normal, n = seam.normal, len(seam.normal)
        for a, b in seam.sides:
            direction = _canonical(minus(b, a))
            axes = (cross([direction, normal]) if n == 3 else (0,) * n, direction, normal)
            side, start, end = dot(axes[0], a), dot(direction, a), dot(direction, b)
            x, y, z = (dot(seam.slope, axis) / (dot(axis, axis) or mpq(1)) for axis in axes)
            # Multiply the jump out: each term of c(d) carries the letter of its coordinate.
            contact = [(seam.level + x * side + z * seam.offset, ""), (x, "x"), (y, "y"), (z, "z")]
            jump: Combination = defaultdict(int)
            for j, weight in seam.weights.items():
                for factors in product(contact, repeat=n - j):
                    word = "".join(letter for _, letter in factors) + "z" * j
                    jump[tuple(map(word.count, "xyz"))] += weight * prod(value for value, _ in factors)
            # Against the edge's direction the seam lies at X > side. In 1D the span is a nominal (0, 1).
            if n == 3 and start > end:
                jump = {powers: -value for powers, value in jump.items()}
            lines[axes, side, seam.offset].append((min(start, end), max(start, end) + (n == 1), jump))
    return [Edge(*line, (a, b), jump) for line, rim in lines.items() for a, b, jump in overlay(rim)]


def overlay(intervals: Iterable[tuple[Any, Any, Combination]]) -> Iterator[tuple[Any, Any, Combination]]:
    """Disjoint intervals in order, each with the non-zero sum of the combinations that lie on it."""
    events = defaultdict(list)
    for start, end, combination in intervals:
        if start < end:
            events[start].append((1, combination))
            events[end].append((-1, combination))
    sums: Combination = defaultdict(int)
    users: Combination = defaultdict(int)  # how many of the open intervals hold each key
    start, current = None, dict[Any, Any]()
    for point in sorted(events):
        for sign, combination in events[point]:
            for key, value in combination.items():
                users[key] += sign
                sums[key] = sums[key] + sign * value if users[key] else 0  # leaves no rounding behind
        if (following := {key: value for key, value in sums.items() if value}) != current:
            if current:
                yield start, point, current
            start, current = point, following


def _generically(attempt: Callable[[Rationals], _T], n: int) -> _T:
    """The result for the first of a fixed sequence of vectors that causes no division by zero."""
    random = Random(0)
    while True:
        try:
            return attempt(tuple(mpq(random.randint(-999, 999)) for _ in range(n)))
        except ZeroDivisionError:
            continue


def _canonical(vector: Rationals) -> Rationals:
    """One vector for all non-zero multiples of a rational vector, or for any other and its opposite."""
    if all(hasattr(x, "denominator") for x in vector):
        vector = tuple(map(mpq, primitive(vector)))
    return max(vector, tuple(-x for x in vector))


def _facets(cell: Boundary) -> Iterator[tuple[list[Rationals], Rationals]]:
    """Each facet's corners, and its outward normal of length (n − 1)! times its area."""
    for index, facet in enumerate(cell):
        corners = [tuple(map(mpq, point)) for point in facet]
        yield corners, cross(_edges(corners)) if len(facet) > 1 else (mpq(2 * index - 1),)


def _edges(corners: Sequence[Rationals]) -> list[Rationals]:
    return [minus(corner, corners[0]) for corner in corners[1:]]


def _stars(cell: Boundary) -> dict[tuple[Rationals, ...], _Star]:
    """Every vertex, edge and facet of a boundary, with the facets around it."""
    stars = defaultdict(list)
    for corners, normal in _facets(cell):
        for size in range(1, len(corners) + 1) if any(normal) else ():
            for face in combinations(sorted(corners), size):
                stars[face].append((normal, [minus(x, face[0]) for x in corners if x not in face]))
    return stars


def _corner_series(star: _Star, base: Rationals, rate: Rationals) -> list[Any]:
    """The coefficients of λ⁰ to λ⁻ⁿ in S(corner, base + λ rate), for the corner that a star bounds.

    By (7) it is a sum over the star's facets, each joined to the fixed vector `rate`. Each part is the
    quotient (2), whose denominator has one factor a + bλ for each edge.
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


def _seam(
    face: Sequence[Rationals], star: _Star, other: Sequence[Rationals], other_star: _Star, generic: Rationals
) -> Seam | None:
    """The seam on which a face of the source meets one of the target, unless g is smooth there.

    In the symbols of docs/jumps.md, `generic` is ξ, `normal` is ν, `size` is m and `along_source` is η.
    """
    n, edges, other_edges = len(generic), _edges(face), _edges(other)
    if not any(spanned := cross(edges + other_edges)):  # parallel edges meet on too small a set of steps
        return None
    normal = _canonical(spanned)
    size = dot(spanned, normal) / dot(normal, normal)
    corners = [minus(b, a) for a, b in product(face, other)]

    # η equals ξ along the source's face, and vanishes along the target's.
    along_source = generic if edges else (0,) * n
    if edges and other_edges:
        across = cross([*other_edges, normal])
        along_source = along((0,) * n, across, dot(generic, edges[0]) / dot(across, edges[0]))
        corners[2:] = corners[:1:-1]  # two edges give a parallelogram: put its corners in a ring
    if n == 3 and dot(cross(_edges(corners[:3])), normal) < 0:
        corners.reverse()

    ours = _corner_series(star, minus(generic, along_source), tuple(-x for x in normal))
    theirs = _corner_series(other_star, along_source, normal)
    weights = {}
    for j in range(1, n + 1):  # (6), in which T_(j+1) is a coefficient of the two series' product
        if coefficient := sum(ours[i] * theirs[j + 1 - i] for i in range(1, j + 1)):
            weights[j] = coefficient / ((-1) ** (j + 1) * factorial(j) * factorial(n - j) * abs(size))
    level = dot(generic, face[0]) + dot(along_source, minus(other[0], face[0]))
    slope = tuple(-x for x in along_source)
    return Seam(normal, dot(normal, corners[0]), tuple(corners), weights, level, slope) if weights else None
