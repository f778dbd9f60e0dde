"""A formula's mean over all directions of the step, piece by piece in its length."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import product
from math import prod
from typing import Any

import sympy as sp
from gmpy2 import inf, mpq

from derive._exact import (
    REFERENCE_CELLS,
    Combination,
    NumberField,
    Polynomial,
    Seam,
    boundary_of,
    dot,
    find_edges,
    find_seams,
    hull,
    multiplied,
    overlay,
)
from derive._formula import Formula, Symbolic, Tower, alphabetical, require_formula
from derive._integrals.angles import PI, arctangent, identities, reduced
from derive._integrals.boxes import even_hats
from derive._integrals.faces import Face, Overlap
from derive._integrals.over_seams import Coordinates
from derive._integrals.sphere import ONE, Arithmetic, factor_value, mean_over_spheres
from derive._integrals.surds import as_surd, from_sympy, from_terms, root, terms_of, to_sympy

LENGTH = sp.Symbol("r", nonnegative=True)
_EXACT = Arithmetic(root, arctangent, PI)


class IsotropicFormula(Formula):
    """What `isotropic` returns: a `Formula` whose step is the length r."""

    def __init__(self, formula: Formula) -> None:
        super().__init__(formula._derivation, formula._kind)
        self._directed = formula

    @property
    def step(self) -> tuple[Any, ...]:
        """The length r."""
        return (LENGTH,)

    @cached_property
    def pieces(self) -> tuple[tuple[Any, Any], ...]:
        """(value, condition) for each range of r in which the cells can overlap, in order."""
        return self._pieces_in(LENGTH)

    @cached_property
    def _ranges(self) -> list[tuple[Any, Any, Any]]:
        """(value, lower, upper) for each piece."""
        return list(ranges_of_length(self._directed))

    def _pieces_in(self, length: Any) -> tuple[tuple[Any, Any], ...]:
        def within(lower: Any, upper: Any) -> Any:
            below = sp.Le(length, upper, evaluate=False)
            return sp.And(sp.Ge(length, lower, evaluate=False), below) if lower else below

        return tuple((value.xreplace({LENGTH: length}), within(a, b)) for value, a, b in self._ranges)

    def _at(self, length: Any) -> Any:
        """The value at a length that is not negative, or may hold symbols."""
        if length.free_symbols:
            return sp.Piecewise(*self._pieces_in(length), (self._outside, True), evaluate=False)
        given = from_sympy(length)
        values = (x for x, lower, upper in self._ranges if from_sympy(lower) <= given <= from_sympy(upper))
        return next(values, self._outside).xreplace({LENGTH: length})

    def __call__(self, step: Any, *more: Any) -> Any:
        """The exact value at one length."""
        length = self._values((step, *more) if more else step)[LENGTH.name]
        if length.is_negative:
            raise ValueError(f"r is the step's length, so it cannot be {length}")
        return self._at(length)

    def __repr__(self) -> str:
        return f"<Formula: {self._title}(r), {len(self._ranges)} pieces>"

    @property
    def _title(self) -> str:
        return f"mean {super()._title}"

    @property
    def _frame(self) -> None:
        return None

    @cached_property
    def _product(self) -> None:
        return None

    def _region_vertices(self) -> Any:
        raise ValueError("a mean over directions has no regions of steps; draw the formula that it came from")


def isotropic(formula: Formula) -> Formula:
    """The mean of a formula over all directions of the step, in closed form in the length r.

    For a cell's overlap with itself, this is the isotropised covariogram.

    Parameters
    ----------
    formula : Formula
        The result of `overlap`, `conditional_escape` or `conditional_transition`, for cells without symbols.
        The start and the end may hold some.

    Returns
    -------
    Formula
        A formula whose only step variable is r, with its `pieces` in order of r. The first piece is a
        polynomial, unless the cells lie apart.

    Raises
    ------
    ValueError
        If the cells hold symbols, since the order of the pieces would depend on them.

    Examples
    --------
    >>> from derive import conditional_escape, isotropic
    >>> isotropic(conditional_escape("square")).pieces[0]
    (-r**2/pi + 4*r/pi, r <= 1)
    """
    require_formula(formula)
    if has_shape_symbols(formula):
        symbols = alphabetical(
            {x for cell in formula._derivation.outlines() for y in cell.coordinates for x in y.free_symbols}
        )
        raise ValueError(
            f"the order of the pieces depends on {', '.join(map(str, symbols))}; give numbers there, "
            'or ask for expectation(formula, "FixedStep(r)")'
        )
    if any(x.name == LENGTH.name for x in formula._derivation.parameters):
        raise ValueError("in a mean over directions, r is the step's length; give that symbol another name")
    return formula if isinstance(formula, IsotropicFormula) else IsotropicFormula(formula)


def has_shape_symbols(formula: Formula) -> bool:
    """Whether the cells hold symbols, and not only the start or the end."""
    derived = formula._derivation
    return bool(derived.parameters) and any(
        x.free_symbols for cell in derived.outlines() for x in cell.coordinates
    )


def ranges_of_length(
    formula: Formula, factor: Polynomial | None = None, coordinates: Coordinates | None = None
) -> Iterator[tuple[Any, Any, Any]]:
    """(value, lower, upper) in order, wherever the mean is not the formula's value outside all regions.

    With a `factor`, it is the mean in these `coordinates` of that polynomial times the formula's excess over
    that value.
    """
    derived, one = formula._derivation, sp.S.One
    origin, outside = (mpq(0),) * len(formula.step), from_sympy(formula._outside) * (factor is None)
    shells = [(mpq(0), inf(), {(one, 0, ONE, 0): outside})]
    for seams, scale, meaning in _scaled_seams(formula, factor is None):
        if coordinates and factor:
            rows = [tuple(from_sympy(sp.S(x)) for x in row) for row in coordinates.rows]
            shift = tuple(-dot(row, [from_sympy(sp.S(x)) for x in coordinates.centre]) for row in rows)
            numbers = {powers: from_sympy(c) for powers, c in factor.items()}
            moved = (seam.converted(as_surd).placed(list(zip(*rows, strict=True)), shift) for seam in seams)
            seams = [replace(seam, jump=multiplied(seam.jump, numbers)) for seam in moved]
        for inner, outer, line, terms in mean_over_spheres(find_edges(seams), origin, scale, 0, _EXACT):
            shells.append((inner, outer, {(meaning, line, *key): value for key, value in terms.items()}))
    for inner, outer, terms in overlay(shells):
        if outer != inf():
            parts = defaultdict[Any, Combination](dict)
            for (meaning, *key), value in terms.items():
                is_nested = not inner and derived.field.degree > 1
                parts[meaning][*key] = _in_few_radicals(value, derived.field) if is_nested else value
            value = sp.Add(*(meaning * _expression(part) for meaning, part in parts.items()))
            yield value, to_sympy(root(inner)), to_sympy(root(outer))


def _in_few_radicals(number: Any, field: NumberField) -> Any:
    """The number with the algebraic factor of each angle written in one basis, if a small field holds it.

    Nested roots have many forms, so the terms that cancel or combine are not seen otherwise. This takes too
    long for every piece, and serves the first, from which `series` comes.
    """
    groups: Combination = defaultdict(int)
    for (d, atoms), value in terms_of(number).items():
        angles = frozenset(pair for pair in atoms if pair[0].has(sp.pi, sp.atan) and not pair[0].is_algebraic)
        groups[angles] += from_terms({(d, atoms - angles): value})
    tower = Tower(field)
    try:
        factors = {angles: as_surd(tower.number(to_sympy(x))) for angles, x in groups.items()}
    except ValueError:
        return number
    return sum(x * from_terms({(1, angles): mpq(1)}) for angles, x in factors.items())


def _scaled_seams(formula: Formula, is_symmetric: bool) -> Iterator[tuple[list[Seam], Any, Any]]:
    """Sets of seams with exact numbers, each with a number and an expression to multiply its overlap by.

    The sum of those has the formula's mean; if not `is_symmetric`, it is the formula's overlap itself.
    """
    derived, n, per_volume = formula._derivation, len(formula.step), formula._per_volume
    scale, rest = (mpq(1), per_volume) if per_volume.free_symbols else (from_sympy(per_volume), sp.S.One)
    if derived.boxes and derived.terms() and is_symmetric and not derived.weight:
        # Irrational boxes are not an affine image of a rational pair, but their even part is a sum of such.
        cube = boundary_of(hull(REFERENCE_CELLS[("segment", "square", "cube")[n - 1]]))
        seams = find_seams(cube, cube)
        for box in product(*(even_hats(*axis).items() for axis in zip(*derived.boxes, strict=True))):
            sides = [from_sympy(side) for side, _ in box]
            axes = [tuple(side * (i == j) for j in range(n)) for i, side in enumerate(sides)]
            weight = prod(sides) * prod(from_sympy(weight) for _, weight in box)
            yield [seam.placed(axes, (mpq(0),) * n) for seam in seams], scale * weight, rest
        return
    groups = defaultdict(list)  # the overlap is linear in the symbols of the start and of the end
    for seam in _seams_of_boxes(formula) if derived.boxes else derived.seams():
        jumps = defaultdict[Any, Polynomial](dict)
        for powers, c in seam.jump.items():
            for meaning, number in _by_symbols(c, derived.coefficients or {}):
                jumps[meaning][powers] = jumps[meaning].get(powers, 0) + number
        for meaning, jump in jumps.items():
            groups[meaning].append(replace(seam, jump=jump))
    for meaning, seams in groups.items():
        if derived.frame:
            *axes, shift = (tuple(map(from_sympy, vector)) for vector in derived.placement())
            yield [seam.converted(as_surd).placed(axes, shift) for seam in seams], scale, rest * meaning
        else:
            yield seams, scale, rest * meaning


def _by_symbols(coefficient: Any, meanings: dict[Any, Any]) -> Iterator[tuple[Any, Any]]:
    """A jump's coefficient as pairs of an expression in the weight's symbols and an exact number."""
    if isinstance(coefficient, sp.Expr):
        for term in sp.Add.make_args(coefficient):
            number, meaning = (
                term.as_independent(*coefficient.free_symbols, as_Add=False)
                if term.free_symbols
                else (term, sp.S.One)
            )
            yield meaning, from_sympy(number)
    elif isinstance(coefficient, Symbolic):
        yield from ((key.xreplace(meanings), number) for key, number in coefficient.terms.items())
    else:
        yield sp.S.One, coefficient


def _seams_of_boxes(formula: Formula) -> Iterator[Seam]:
    """The seams of two boxes, with exact numbers for corners and SymPy's expressions in the jumps."""
    box, n = Overlap.of(formula).box, len(formula.step)
    assert box
    for i, corner, extents, jump in box.seams():
        face = Face(corner, tuple(box.axes[j % n] for j in range(i + 1, i + n)), extents, False, jump)
        corners = tuple(tuple(from_sympy(sp.expand(x)) for x in point) for point in face.corners)
        yield Seam(tuple(map(mpq, box.axes[i])), corners[0][i], corners, jump)


def _expression(terms: Combination) -> Any:
    """One Laurent polynomial in r for each factor. ψ = atan(t / ℓ) is written as acos(ℓ / r)."""
    known, polynomials = identities(terms.values()), defaultdict(list)
    for (line, factor, k), value in terms.items():
        polynomials[line, factor].append((reduced(value, known), LENGTH**k))
    total = []
    for (line, (name, ratio)), polynomial in polynomials.items():
        if name == "one":
            total += [_over_pi([term]) for term in polynomial]
        elif name == "psi":
            total.append(_over_pi(polynomial) * sp.acos(to_sympy(root(line)) / LENGTH))
        else:
            t = sp.sqrt(LENGTH**2 - to_sympy(line))
            total.append(_over_pi(polynomial) * factor_value(name, to_sympy(ratio), t, LENGTH, sp.atan))
    return sp.Add(*total)


def _over_pi(polynomial: list[tuple[Any, Any]]) -> Any:
    """Σ number × power, with 1 / π taken out if every term has it."""
    shared = all((sp.pi, -1) in atoms for number, _ in polynomial for _, atoms in terms_of(number))
    total = sp.Add(*(to_sympy(number * PI if shared else number) * power for number, power in polynomial))
    return total / sp.pi if shared else total
