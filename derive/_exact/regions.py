"""The overlap volume g(d) = vol(K ∩ (L − d)) of two convex polytopes, region by region.

For L = K it is known as the covariogram, and otherwise as the cross covariogram.

    for region in find_regions(hull(source), hull(target)):
        region.vertices, region.polynomial

1. `vertex_shares`: a face of K and a face of L − d whose dimensions add up to n meet in one vertex of the
   overlap, for the steps d in (face of L) − (face of K). Lawrence's formula gives that vertex's share
   of the volume, or of the integral of a `Weight`: a polynomial in d. Almost everywhere, g is the sum of the
   shares that hold d.
2. `chambers`: the steps that are held by the same shares form a convex polytope. These polytopes meet
   face to face, so a walk across their facets finds them all. As g is continuous, a region's
   polynomial is right on its boundary too.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import combinations, product
from typing import TypeVar

from derive._exact.cones import MovingPoint, Weight, generically, vertex_term
from derive._exact.halfspaces import Convex, side
from derive._exact.linear import adjugate, determinant, dot, minus, negate
from derive._exact.numbers import Number, Vector, as_fraction, fast, primitive, sign
from derive._exact.polynomials import Polynomial, evaluate, weighted_sum
from derive._exact.polytope import Facet, Point, Polytope, hull

MAX_REGIONS = 50_000
_T = TypeVar("_T")


@dataclass(frozen=True)
class Region:
    """A polynomial on a convex polytope of steps. The form (a, b, c) of a facet says a dx + b dy + c >= 0."""

    polynomial: Polynomial
    forms: tuple[Vector, ...]
    vertices: tuple[Point, ...]


@dataclass(frozen=True)
class Share(Region):
    """The term of one vertex of the overlap, at which these `faces` of the source and the target meet."""

    faces: tuple[list[Point], list[Point]]


def region_of(polynomial: Polynomial, convex: Convex) -> Region:
    """The polynomial on a bounded set, with Fractions for its rationals."""
    terms = {powers: as_fraction(c) for powers, c in polynomial.items()}
    return Region(terms, tuple(sorted(convex.facets())), convex.vertices())


def overlap_at(found: Iterable[Region], step: Point) -> Number:
    """The exact overlap volume at one step."""
    point = primitive((*step, 1))
    for region in found:
        if all(side(form, point) >= 0 for form in region.forms):
            return as_fraction(evaluate(region.polynomial, step))
    return Fraction(0)


def find_regions(
    source: Polytope, target: Polytope, weight: Weight | None = None, progress: bool = False
) -> list[Region]:
    """Closed regions with disjoint interiors, on which the cells overlap; g is 0 outside them."""
    found = chambers(vertex_shares(source, target, weight))
    return simplified(counted((region for region, _ in found), progress))


def counted(regions: Iterable[_T], progress: bool) -> Iterator[_T]:
    """The regions, up to the limit on their number. With `progress` they are counted on standard error."""
    if progress:
        from tqdm import tqdm

        regions = tqdm(regions, desc="deriving", unit=" regions", leave=False)
    for number, region in enumerate(regions):
        if number == MAX_REGIONS:
            raise ValueError(
                f"the formula has more than {MAX_REGIONS:,} regions; split the cells into simpler ones"
            )
        yield region


def simplified(regions: Iterable[Region]) -> list[Region]:
    """The regions in their final order, with those of one polynomial joined where their union is convex."""
    alike = defaultdict(list)
    for region in (x for x in regions if x.polynomial):
        alike[frozenset(region.polynomial.items())].append(region)
    joined = [region for group in alike.values() for region in _merged(group)]
    return sorted(joined, key=lambda region: region.vertices, reverse=True)


def vertex_shares(
    source: Polytope,
    target: Polytope,
    weight: Weight | None = None,
    convex_hull: Callable[[list[Point]], Polytope] = hull,
) -> list[Share]:
    """Overlapping regions whose sum is g, except on their boundaries."""
    n = source.dimension
    contacts = []
    for k in range(n + 1):
        for (ours, our_sets), (theirs, their_sets) in product(_faces(source, k), _faces(target, n - k)):
            facet_sets = list(product(our_sets, their_sets))
            if sign(determinant([facet.normal for facet in facet_sets[0][0] + facet_sets[0][1]])):
                steps = convex_hull([minus(q, p) for p in ours for q in theirs])
                contacts.append(((ours, theirs), steps, facet_sets))

    def attempt(direction: Vector) -> list[Share]:
        return [
            Share(
                weighted_sum((1, _term(*facets, direction, weight)) for facets in facet_sets),
                tuple(facet.form for facet in steps.facets),
                steps.vertices,
                faces,
            )
            for faces, steps, facet_sets in contacts
        ]

    return generically(attempt, n)


def _faces(cell: Polytope, dimension: int) -> list[tuple[list[Point], list[tuple[Facet, ...]]]]:
    """The vertices of each face of that dimension, and the facets that meet in it.

    The facets come in sets of n − dimension, which is how many it takes to define the face.
    """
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


def _term(
    fixed: tuple[Facet, ...], moving: tuple[Facet, ...], direction: Vector, weight: Weight | None
) -> Polynomial:
    """The term of the vertex on these facets of the source and of the target."""
    facets, n = fixed + moving, len(direction)
    normals = [tuple(map(fast, facet.normal)) for facet in facets]
    size = determinant(normals)
    # Each edge leaves one facet, and stays in the others. So they are the columns of −(the normals)⁻¹.
    edges = [tuple(-x / size for x in row) for row in adjugate(normals)]
    rows = list(zip(*edges, strict=True))
    origin = tuple(-dot(row, (facet.offset for facet in facets)) for row in rows)
    axes = [tuple(dot(row[len(fixed) :], (x.normal[i] for x in moving)) for row in rows) for i in range(n)]
    return vertex_term(MovingPoint(origin, axes), edges, 1 / abs(size), direction, weight)


def chambers(shares: Sequence[Region]) -> Iterator[tuple[Region, frozenset[int]]]:
    """Every region, with the indices of the shares that hold it.

    Crossing one of a region's facets leaves the shares that end there, and enters those that begin there.
    """
    bounded_by = defaultdict(list)
    for i, share in enumerate(shares):
        for form in share.forms:
            bounded_by[form].append(i)

    @cache
    def jump(left: frozenset[int], entered: frozenset[int]) -> Polynomial:
        return weighted_sum((-1 if i in left else 1, shares[i].polynomial) for i in sorted(left | entered))

    # Start at the centre of the first share. Where it lies on a plane, comparing the form's slopes with 0
    # decides the side as an infinitesimal move of the point would.
    corners = shares[0].vertices
    start = primitive((*map(sum, zip(*corners, strict=True)), len(corners)))
    zero = (0,) * (len(start) + 1)
    first = frozenset(
        i for i, share in enumerate(shares) if all((side(f, start), *f) > zero for f in share.forms)
    )
    seen = {first, frozenset()}
    pending = [(first, [start], jump(frozenset(), first))]
    while pending:
        held, entrance, polynomial = pending.pop()
        convex = _intersection({form for i in held for form in shares[i].forms}, entrance)
        facets = convex.facets()
        yield region_of(polynomial, convex), held
        for form, rays in sorted(facets.items()):
            left = held.intersection(bounded_by[form])
            entered = frozenset(
                i
                for i in bounded_by[negate(form)]
                if all(side(f, ray) >= 0 for f in shares[i].forms for ray in rays)
            )
            if (beyond := (held - left) | entered) not in seen:
                seen.add(beyond)
                pending.append(
                    (beyond, list(rays), weighted_sum([(1, polynomial), (1, jump(left, entered))]))
                )


def _intersection(forms: set[Vector], near: list[Vector]) -> Convex:
    """The set on which all forms are positive, given some points `near` of its closure.

    Cutting first with the planes through those points leaves the others little to cut.
    """
    ordered = sorted(forms, key=lambda form: sum(side(form, point) for point in near))
    convex = Convex.space(len(near[0]) - 1).where(*ordered)
    assert convex is not None
    return convex


def _merged(group: list[Region]) -> list[Region]:
    """Join regions of one polynomial where their union is convex: all at once, or else two at a time."""
    if len(group) > 2:
        union = hull(vertex for part in group for vertex in part.vertices)
        if union.volume == sum(hull(part.vertices).volume for part in group):
            forms = tuple(sorted(facet.form for facet in union.facets))
            return [Region(group[0].polynomial, forms, tuple(sorted(union.vertices)))]
    done: list[Region] = []
    for region in group:
        while found := next(((x, both) for x in done if (both := _convex_union(x, region))), None):
            done.remove(found[0])
            region = found[1]
        done.append(region)
    return done


def _convex_union(first: Region, second: Region) -> Region | None:
    """The union of two regions, or None unless it is convex.

    It is so if they lie on opposite sides of a common facet, and both lie within all their other facets.
    """
    common = next((form for form in first.forms if negate(form) in second.forms), None)
    if common is None:
        return None
    forms = sorted({*first.forms, *second.forms} - {common, negate(common)})
    corners = {primitive((*vertex, 1)) for vertex in (*first.vertices, *second.vertices)}
    if any(side(form, corner) < 0 for form in forms for corner in corners):
        return None
    convex = Convex.space(len(common) - 1).where(*forms)
    assert convex is not None
    return region_of(first.polynomial, convex)
