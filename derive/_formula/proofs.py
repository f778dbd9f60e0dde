"""Proofs that an expression equals a derivation's, where the regions' numbers are not rational.

Algebraic numbers become coefficients in the derivation's number field. Shape parameters become coefficients
in its field of rational functions, and the expression is compared region by region. If that needs a sign
which the formula's conditions do not imply, the proof is repeated under each possible one.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import sympy as sp

from derive._exact import Convex, Number, Region, Vector, negate, sign
from derive._formula.derivations import Derivation
from derive._formula.inequalities import ImpliedSigns, Undetermined
from derive._formula.number_fields import Tower, symbolic
from derive._formula.rational_functions import FunctionField
from derive._formula.relations import as_equation
from derive._proof import irrational_parts, unproved_parts, unproved_sets

_MAX_BRANCHES = 64  # sets of signs under which one region is tried. Each attempt starts afresh
_Part = tuple[Region | Vector, Any]  # a set of steps, and the true value on it


def is_overlap(expression: Any, derived: Derivation, pieces: Sequence[tuple[Any, Any]]) -> bool:
    """Whether a continuous expression is proved equal to the local overlap volume, which is `pieces`."""
    if derived.family:
        values = [derived.actual(value) for value, _ in pieces]
        return find_gap(derived.actual(expression), derived, values, sp.S.Zero, True) is None
    piecewise = sp.Piecewise(*pieces, (0, True), evaluate=False)
    scalars = algebraic_scalars(derived, [expression, piecewise])
    variables = [*derived.local, *(derived.coefficients or ())]
    positive = [x for x in derived.given if not x.has(*derived.coefficients or ())]
    # Both sides are continuous, so the regions' interiors decide.
    open_cases = unproved_sets(expression, piecewise, variables, positive, False, scalars=scalars)
    return next(open_cases, None) is None


def algebraic_scalars(derived: Derivation, expressions: Iterable[Any]) -> dict[Any, Number]:
    """The irrational constants of the expressions that fit into one field with the derivation's own."""
    tower, found = Tower(derived.field), {}
    for part in irrational_parts(expressions) if derived.field.degree > 1 else ():
        with suppress(ValueError):
            found[part] = tower.number(part)
    return found


def in_own_numbers(claim: Any, derived: Derivation) -> Any:
    """The claim with its radicals written in those of the cells, so that equal numbers look alike."""
    tower, found = Tower(), {}
    own = irrational_parts(x for cell in derived.outlines() for x in cell.coordinates)
    for part in (*own, *irrational_parts([claim])) if own else ():
        with suppress(ValueError):
            found[part] = symbolic(tower.number(part))
    return claim.xreplace({part: value for part, value in found.items() if part not in own and part != value})


def is_continuous(claim: Any, is_nonzero: Callable[[Any], bool]) -> bool:
    """Whether the claim is continuous by its form. Then it holds on boundaries if it does between them."""
    return all(
        x.is_Atom
        or x.is_number
        or isinstance(x, sp.Add | sp.Mul | sp.Abs | sp.Min | sp.Max)
        or (x.is_Pow and x.exp.is_Integer and (x.exp > 0 or is_nonzero(x.base)))
        for x in sp.preorder_traversal(claim)
    )


class Gap(NamedTuple):
    """Where a proof failed: for shapes at which these expressions are `positive`."""

    why: str  # completes a sentence that begins "the claim"
    positive: list[Any]


def find_gap(
    claim: Any, derived: Derivation, values: Sequence[Any], outside: Any, continuous: bool = False
) -> Gap | None:
    """None if the claim is proved for all shapes of a family.

    It must equal `values` on the regions and `outside` beyond them. `continuous` says that it is known to be
    continuous in the step and the parameters.
    """
    family = derived.family
    assert family
    ring, tower = family.field.ring, Tower(family.field.ring.coefficients.field)
    try:
        scalars = {x: family.field.number(x, tower) for x in irrational_parts([claim, *values])}
    except ValueError:
        return Gap("holds a constant that is not algebraic", derived.assumed())
    if tower.field is not ring.coefficients.field:
        return Gap("holds an irrational number that the cells do not", derived.assumed())
    scalars |= {x: family.field.number(x, tower) for x in derived.parameters}
    known = _with_positive_start(derived)
    continuous = continuous or is_continuous(claim, lambda x: _keeps_its_sign(x, known, derived))

    def attempt(parts: Sequence[_Part], signs: ImpliedSigns) -> str | None:
        field = FunctionField(ring, signs)
        sets = [(convex, value) for part, value in parts for convex in _sets(part, field, not continuous)]
        own = {x: field.adopted(number) for x, number in scalars.items()}
        return next((x.why for x in unproved_parts(claim, sets, derived.step, own, not continuous)), None)

    # The regions fill a convex set, whose facets are those with no region on their other side.
    forms = dict.fromkeys(form for region in derived.regions for form in region.forms)
    parts: list[_Part] = [*zip(derived.regions, values, strict=True)]
    parts += [(negate(form), outside) for form in forms if negate(form) not in forms]
    with suppress(Undetermined):
        return Gap(why, derived.assumed()) if (why := attempt(parts, known)) else None
    # Each part needs other signs, so each is split into cases separately.
    gaps = (_in_every_case(partial(attempt, [part]), known, continuous) for part in parts)
    return next(filter(None, gaps), None)


def _in_every_case(
    attempt: Callable[[ImpliedSigns], str | None], signs: ImpliedSigns, continuous: bool
) -> Gap | None:
    """Attempt a proof, and again under each value of a sign that it needs and that is not implied."""
    pending, needed = [signs], list[Any]()
    for _ in range(_MAX_BRANCHES):
        signs = pending.pop()
        try:
            why = attempt(signs)
        except Undetermined as error:
            needed.append(error.expression)
            # Where the polynomial vanishes, a continuous claim follows from the two sides.
            pending += [signs.assuming(error.polynomial, x) for x in ((1, -1) if continuous else (0, 1, -1))]
            continue
        except ZeroDivisionError:  # by a polynomial that was assumed to vanish
            break
        if why:
            break
        if not pending:
            return None
    if needed:
        why = f"was not proved on both sides of {as_equation(needed[0])}, where its cases change"
    return Gap(why or "divides by zero", list(map(signs.ring.expression, signs.premises)))


def _with_positive_start(derived: Derivation) -> ImpliedSigns:
    """The family's signs, and that the start's integral is positive, if one more sign expresses that."""
    assert derived.family
    signs, volume = derived.family.signs, derived.actual(derived.volume)
    with suppress(ValueError):
        try:
            _sign_of(volume if derived.densities.normalised else sp.S.One, signs)
        except Undetermined as error:
            cases = [signs.assuming(error.polynomial, x) for x in (1, -1)]
            if len(fitting := [x for x in cases if _sign_of(volume, x) > 0]) == 1:
                return fitting[0]
    return signs


def _sign_of(expression: Any, signs: ImpliedSigns) -> int:
    return sign(FunctionField(signs.ring, signs).number(expression, Tower(signs.ring.coefficients.field)))


def _keeps_its_sign(expression: Any, signs: ImpliedSigns, derived: Derivation) -> bool:
    """Whether an expression holds only parameters, and is shown not to vanish for any shape."""
    if not {x.name for x in expression.free_symbols} <= {x.name for x in derived.parameters}:
        return False
    try:
        return bool(_sign_of(expression, signs))
    except (ValueError, ZeroDivisionError):
        return False


def _sets(part: Region | Vector, field: FunctionField, boundaries: bool) -> list[Convex]:
    """A region, with its faces if `boundaries` count; or the open half-space on which a form is positive."""
    if not isinstance(part, Region):
        return [Convex.space(len(part) - 1).split(tuple(map(field.adopted, part)))[0]]
    forms, vertices = ([tuple(map(field.adopted, x)) for x in each] for each in (part.forms, part.vertices))
    convex = Convex.polytope(forms, vertices)
    return [convex, *(convex.faces() if boundaries else ())]
