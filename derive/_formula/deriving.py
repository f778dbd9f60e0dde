"""From two cells to their `Derivation`.

There is one derivation, over any ordered field: the rationals, a number field, or the rational functions of
shape parameters. Two changes of variables come first where they apply, because their formulas hold for all
values of the symbols and need no sample: that of `boxes`, and that of `frames`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import sympy as sp

from derive._exact import (
    Boundary,
    Point,
    Polytope,
    Region,
    Weight,
    boundary_of,
    dot,
    enclosed_volume,
    find_regions,
    integral,
    partition,
)
from derive._formula.boxes import ContradictoryBounds, box_intervals, derive_boxes
from derive._formula.derivations import Derivation
from derive._formula.families import family
from derive._formula.frames import common_frame
from derive._formula.number_fields import NotAlgebraic, Tower, field_of, symbolic
from derive._formula.outlines import Outline
from derive._formula.samples import (
    SampleNeeded,
    holds_at,
    is_positive,
    read_sample,
    require_convex,
    require_family,
)
from derive._formula.solids import cached_seams, solid
from derive._formula.vertices import STEP, alphabetical
from derive._formula.weights import POSITION, Coefficients, Densities, exact_weight, moved


def derivation(
    source: Outline,
    target: Outline,
    densities: Densities,
    near: Mapping[Any, Any] | None = None,
    progress: bool = False,
) -> Derivation:
    """The derivation for two cells. Raises `SampleNeeded` if it needs `near`, and that is None."""
    if source.dimension != target.dimension:
        raise ValueError(
            f"the source is {source.dimension}D and the target {target.dimension}D; they must match"
        )
    # Symbols of one name are one symbol, with the assumptions of the first vertex that has it.
    shaping = {
        x.name: x for y in reversed(source.coordinates + target.coordinates) for x in y.atoms(sp.Symbol)
    }
    named = {x.name: x for x in densities.symbols} | shaping
    reserved = {x.name: "step" for x in STEP}
    if not densities.is_uniform:
        reserved |= {x.name: "position" for x in POSITION}
    if name := min(reserved.keys() & named.keys(), default=None):
        raise ValueError(f"the symbol {name} names the {reserved[name]}; give your own symbol another name")
    parameters, shape = alphabetical(named.values()), alphabetical(shaping.values())
    sample = None if near is None else read_sample(near, parameters, shape)
    source, target = source.with_values(named), target.with_values(named)
    densities = densities.with_values(named)
    cells = _bare(source), _bare(target)
    try:
        found = _for_all_values(*cells, densities, progress)
    except ContradictoryBounds:
        if not sample:
            raise
        found = None  # the sample says which bound is the lower
    if found is None or (sample and not holds_at(found.assumed(), sample)):
        require_family(*cells, shape)
        if sample is None:
            raise SampleNeeded(*cells, shape)
        found = _near(*cells, densities, sample, progress)
    if densities.normalised and not densities.is_uniform:
        if is_positive(found.actual(found.volume).xreplace(sample or {})) is False:
            raise ValueError("the start's integral over the cell is not positive, so it is not a density")
        found = replace(found, given=(*found.given, *_unknown_factors(found.volume, found.given)))
    return replace(
        found, parameters=parameters, sample=sample, densities=densities, stored_outlines=(source, target)
    )


def _unknown_factors(volume: Any, positive: Sequence[Any]) -> list[Any]:
    """The start's integral without the factors that are known to be positive, unless nothing is left."""
    factors = sp.Mul.make_args(sp.factor(volume)) if volume.free_symbols else ()
    rest = sp.Mul(*(x for x in factors if not (x.is_positive or x.as_base_exp()[0] in positive)))
    return [rest] if rest.free_symbols else []


def _bare(outline: Outline) -> Outline:
    """A polygon that is a triangle, or a box with its sides along the axes, as its bare vertices."""
    if len(outline.shells) != 1 or outline.dimension != 2:
        return outline
    sides = [[outline.points[i] for i in face] for face in outline.shells[0].faces]
    is_box = box_intervals(outline.points) and all(a[0] == b[0] or a[1] == b[1] for a, b in sides)
    is_ring = all(a[1] == b[0] for a, b in pairwise(sides))
    return Outline(outline.points) if len(sides) == 3 or (len(sides) == 4 and is_box and is_ring) else outline


def _for_all_values(
    source: Outline, target: Outline, densities: Densities, progress: bool
) -> Derivation | None:
    """A derivation that needs no sample, if there is one."""
    ours, theirs = (None if cell.shells else box_intervals(cell.points) for cell in (source, target))
    is_rational = all(x.is_Rational for x in source.coordinates + target.coordinates)
    if ours and theirs and not is_rational:
        numbers = Coefficients(None)
        found = derive_boxes(ours, theirs, exact_weight(densities, source.dimension, numbers))
        return replace(found, boxes=(ours, theirs), coefficients=numbers.meanings)
    if not is_rational and (frame := common_frame(source, target)):
        found = _in_numbers((source, target), frame.cells, moved(densities, *frame.positions), progress)
        local = dict(zip(found.step, frame.local_step, strict=True))
        return replace(found, local=local, jacobian=frame.jacobian, frame=frame.actual_step, boxes=None)
    try:
        tower = Tower()
        points = tower.points(source.points), tower.points(target.points)
    except NotAlgebraic:
        return None
    return _in_numbers((source, target), points, densities, progress)


def _in_numbers(
    outlines: Sequence[Outline], points: Sequence[list[Point]], densities: Densities, progress: bool
) -> Derivation:
    """The derivation for cells with these exact points."""
    source = solid(outlines[0], points[0])
    target = source if (outlines[1], points[1]) == (outlines[0], points[0]) else solid(outlines[1], points[1])
    numbers = Coefficients(tower := Tower(field_of(x for cell in points for point in cell for x in point)))
    weight = exact_weight(densities, outlines[0].dimension, numbers)
    if isinstance(source, Polytope) and isinstance(target, Polytope):
        found = _convex(find_regions(source, target, weight, progress), source, target, weight)
        ours, theirs = (
            box_intervals([tuple(map(symbolic, x)) for x in cell.vertices]) for cell in (source, target)
        )
        found = replace(found, boxes=(ours, theirs) if ours and theirs else None)
    else:
        source, target = (boundary_of(x) if isinstance(x, Polytope) else x for x in (source, target))
        found = _assembled(
            partition(cached_seams(source, target, weight), progress), (source, target), weight
        )
    return replace(found, field=tower.field, coefficients=numbers.meanings)


def _near(
    source: Outline, target: Outline, densities: Densities, sample: dict[Any, Any], progress: bool
) -> Derivation:
    """The derivation for the family of shapes that have the sample's regions."""
    values = {x.name: value for x, value in sample.items()}
    for cell in (source, target):
        require_convex(cell.with_values(values))
    weight = exact_weight(densities, source.dimension, numbers := Coefficients(None))
    others = [x for x in densities.symbols if x not in sample]
    found = family((source, target), weight, sample, others, progress)
    return replace(
        _convex(found.regions, *found.cells, weight),
        given=tuple(found.conditions),
        family=found,
        field=found.tower.field,
        coefficients=numbers.meanings,
    )


def _convex(regions: list[Region], source: Polytope, target: Polytope, weight: Weight | None) -> Derivation:
    """`_assembled` for convex cells, which also have bounds."""
    step = STEP[: source.dimension]
    bounds = {facet.normal: [symbolic(facet.offset)] for facet in source.facets}
    for facet in target.facets:
        moving = symbolic(facet.offset) - dot(map(symbolic, facet.normal), step)
        bounds.setdefault(facet.normal, []).append(moving)
    return replace(_assembled(regions, (boundary_of(source), boundary_of(target)), weight), bounds=bounds)


def _assembled(
    regions: list[Region], boundaries: tuple[Boundary, Boundary], weight: Weight | None
) -> Derivation:
    step, source = STEP[: len(boundaries[0][0])], boundaries[0]
    volume = symbolic(integral(weight.start, source) if weight else enclosed_volume(source))
    return Derivation(
        step, {x: x for x in step}, regions, {}, volume, weight=weight, stored_boundaries=boundaries
    )
