"""The overlap volume g(d) = vol(K ∩ (L − d)) of two convex polytopes, region by region. No SymPy.

    for region in find_regions(hull(source), hull(target)):
        region.vertices, region.polynomial      # Fractions; {exponents of d: coefficient}

1. `vertex_shares`: a face of K and a face of L − d whose dimensions add up to n meet in one vertex of the
   overlap, for the steps d in (face of L) − (face of K). Lawrence's formula gives that vertex's share
   of the volume, a polynomial in d. Almost everywhere, g is the sum of the shares that hold d.
2. `find_regions`: the steps that are held by the same shares form a convex polytope. These polytopes meet
   face to face, so a walk across their facets finds them all. As g is continuous, a region's
   polynomial is right on its boundary too.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations, combinations_with_replacement, count, product
from math import factorial, prod
from typing import Any

from derive._exact.halfspaces import Convex, Vector, apply, negate
from derive._exact.polytope import Facet, Point, Polytope, determinant, dot, hull, minus, primitive

MAX_REGIONS = 50_000

Polynomial = dict[tuple[int, ...], Fraction]


@dataclass(frozen=True)
class Region:
    """A polynomial on a convex polytope of steps.

    `polynomial` maps exponents to coefficients: {(0, 0): 1, (1, 2): -3} is 1 − 3 dx dy².
    `forms` are the facets: (a, b, c) says that a dx + b dy + c >= 0.
    """

    polynomial: Polynomial
    forms: tuple[Vector, ...]
    vertices: tuple[Point, ...]


def evaluate(polynomial: Polynomial, point: Sequence[Any]) -> Any:
    return sum(c * prod(x**k for x, k in zip(point, powers, strict=True)) for powers, c in polynomial.items())


def overlap_at(found: Iterable[Region], step: Point) -> Fraction:
    """The exact overlap volume at one step."""
    point = primitive((*step, 1))
    for region in found:
        if all(apply(form, point) >= 0 for form in region.forms):
            return Fraction(evaluate(region.polynomial, step))
    return Fraction(0)


def vertex_shares(source: Polytope, target: Polytope) -> list[Region]:
    """Overlapping regions whose sum is g, except on their boundaries."""
    n = source.dimension
    corners = []
    for k in range(n + 1):
        for (ours, our_sets), (theirs, their_sets) in product(_faces(source, k), _faces(target, n - k)):
            facet_sets = list(product(our_sets, their_sets))
            if determinant([facet.normal for facet in facet_sets[0][0] + facet_sets[0][1]]):
                corners.append((hull(minus(q, p) for p in ours for q in theirs), facet_sets))
    for k in count(2):  # the direction must not be orthogonal to any edge of the overlap
        direction = tuple(k**i for i in range(n))
        try:
            return [
                Region(
                    _sum((1, _share(*facets, direction)) for facets in facet_sets),
                    _forms(steps),
                    steps.vertices,
                )
                for steps, facet_sets in corners
            ]
        except ZeroDivisionError:
            continue
    raise AssertionError


def find_regions(source: Polytope, target: Polytope, progress: bool = False) -> list[Region]:
    """Closed regions with disjoint interiors, on which the cells overlap; g is 0 outside them."""
    walk: Iterable[Region] = _walk(vertex_shares(source, target))
    if progress:
        from tqdm import tqdm

        walk = tqdm(walk, desc="deriving", unit=" regions", leave=False)
    alike = defaultdict(list)
    for number, region in enumerate(walk):
        if number == MAX_REGIONS:
            raise ValueError(
                f"the formula has more than {MAX_REGIONS:,} regions; split the cells into simpler ones"
            )
        alike[frozenset(region.polynomial.items())].append(region)
    joined = [region for group in alike.values() for region in merged(group)]
    return sorted(joined, key=lambda region: region.vertices, reverse=True)


def _forms(polytope: Polytope) -> tuple[Vector, ...]:
    """The facets, as forms that are not negative inside."""
    return tuple(primitive((*negate(facet.normal), facet.offset)) for facet in polytope.facets)


def _faces(cell: Polytope, dimension: int) -> list[tuple[list[Point], list[tuple[Facet, ...]]]]:
    """Each face's vertices, and the facets around it in sets of just as many as define it."""
    codimension = cell.dimension - dimension
    if codimension == 0:
        return [(list(cell.vertices), [()])]
    if codimension == 1:
        return [([cell.vertices[i] for i in facet.vertices], [(facet,)]) for facet in cell.facets]
    ridges = [
        (shared, (f, g))
        for f, g in combinations(cell.facets, 2)
        if len(shared := set(f.vertices) & set(g.vertices)) == cell.dimension - 1
    ]
    if codimension == 2:
        return [([cell.vertices[i] for i in sorted(shared)], [pair]) for shared, pair in ridges]
    faces: list[tuple[list[Point], list[tuple[Facet, ...]]]] = []
    # A solid's vertex may have more than three facets. A fan about one of them splits those into triples.
    for i, vertex in enumerate(cell.vertices):
        around = [pair for shared, pair in ridges if i in shared]
        hub = around[0][0]
        faces.append(([vertex], [(hub, *pair) for pair in around if hub not in pair]))
    return faces


def _share(fixed: tuple[Facet, ...], moving: tuple[Facet, ...], direction: Vector) -> Polynomial:
    """Lawrence's (c·v)ⁿ / (n! |det A| ∏ γ) for the vertex v on these facets, where Aᵀγ = c."""
    facets, n = fixed + moving, len(direction)
    normals = [facet.normal for facet in facets]
    volume = determinant(normals)
    gamma = [Fraction(determinant([*normals[:i], direction, *normals[i + 1 :]]), volume) for i in range(n)]
    slopes = [-dot(gamma[len(fixed) :], (facet.normal[i] for facet in moving)) for i in range(n)]
    height = [*slopes, dot(gamma, (facet.offset for facet in facets))]
    weight = 1 / Fraction(abs(volume) * prod(gamma))
    polynomial = {}
    for chosen in combinations_with_replacement(range(n + 1), n):  # the multinomial theorem
        powers = Counter(chosen)
        coefficient = weight * prod(height[i] for i in chosen) / prod(map(factorial, powers.values()))
        polynomial[tuple(powers[i] for i in range(n))] = coefficient
    return polynomial


def _sum(parts: Iterable[tuple[int, Polynomial]]) -> Polynomial:
    total: Polynomial = defaultdict(Fraction)
    for sign, polynomial in parts:
        for powers, coefficient in polynomial.items():
            total[powers] += coefficient if sign > 0 else -coefficient
    return {powers: coefficient for powers, coefficient in sorted(total.items()) if coefficient}


def _intersection(forms: set[Vector], near: Vector) -> Convex:
    """The set on which all forms are positive, given a point `near` of its closure.

    Cutting first with the planes closest to that point leaves the others nothing to cut.
    """

    def distance(form: Vector) -> int:  # roughly its logarithm
        return apply(form, near).bit_length() - max(map(abs, form[:-1])).bit_length()

    convex = Convex.space(len(near) - 1).where(*sorted(forms, key=distance))
    assert convex is not None
    return convex


def _walk(shares: list[Region]) -> Iterator[Region]:
    """Every region, by the set of shares that hold it. Crossing a facet changes those that it bounds."""
    bounded_by = defaultdict(list)
    for i, share in enumerate(shares):
        for form in share.forms:
            bounded_by[form].append(i)
    # Start inside the first share. Comparing the forms' slopes next breaks ties as a tiny move would.
    corners = shares[0].vertices
    start = primitive((*map(sum, zip(*corners, strict=True)), len(corners)))
    zero = (0,) * (len(start) + 1)
    first = frozenset(
        i for i, share in enumerate(shares) if all((apply(f, start), *f) > zero for f in share.forms)
    )
    seen = {first, frozenset()}
    pending = [(first, start, _sum((1, shares[i].polynomial) for i in first))]
    while pending:
        held, entry, polynomial = pending.pop()
        convex = _intersection({form for i in held for form in shares[i].forms}, entry)
        facets = convex.facets()
        yield Region(polynomial, tuple(sorted(facets)), convex.vertices())
        for form, rays in sorted(facets.items()):
            door = tuple(map(sum, zip(*rays, strict=True)))  # a point inside the facet
            left = held.intersection(bounded_by[form])
            entered = [
                i for i in bounded_by[negate(form)] if all(apply(f, door) >= 0 for f in shares[i].forms)
            ]
            if (beyond := (held - left).union(entered)) not in seen:
                seen.add(beyond)
                changes = [(-1 if i in left else 1, shares[i].polynomial) for i in held ^ beyond]
                pending.append((beyond, door, _sum([(1, polynomial), *changes])))


def merged(group: list[Region]) -> list[Region]:
    """Join regions of one polynomial where their union is convex: all at once, or else two at a time."""
    if len(group) == 1:
        return group
    for parts in (group, *combinations(group, 2)):
        union = hull(vertex for part in parts for vertex in part.vertices)
        if union.volume == sum(hull(part.vertices).volume for part in parts):
            joined = Region(group[0].polynomial, tuple(sorted(_forms(union))), tuple(sorted(union.vertices)))
            return merged([joined, *(region for region in group if region not in parts)])
    return group
