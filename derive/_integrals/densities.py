"""The integral of a formula against the density of the step."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Number
from typing import Any

import sympy as sp

from derive._exact import dot
from derive._formula import (
    MAX_TERMS,
    STEP,
    Formula,
    by_name,
    count_terms,
    exact,
    without_floats,
)
from derive._integrals.antiderivatives import NoClosedForm, Order, antiderivative, smooth_pieces, terms
from derive._integrals.cubature import OverRegions
from derive._integrals.faces import trapezoid_knots
from derive._integrals.kernels import (
    Kernel,
    NotRadial,
    as_kernel,
    as_polynomial,
    has_a_heavy_tail,
    mass_of,
    radial_kernel,
    under_a_kernel,
)
from derive._integrals.lengths import r
from derive._integrals.read_laws import RadialLaw
from derive._integrals.regions import moment, over_regions
from derive._text import parse_expression

_MASS_DIGITS = 35  # a Radial's mass is taken for exactly 1 if it agrees with that so far


def under_a_density(formula: Formula, density: Any) -> Any:
    """`expectation`, for a density in the step's components."""
    return _integrated(formula, _read(density, formula), check_mass=formula._kind == "escape")


def under_radial(formula: Formula, law: RadialLaw) -> Any:
    """`expectation`, for a function of the length. For a probability it is divided by its mass, near 1."""
    try:
        kernel = radial_kernel(law.kernel, law.breaks, formula.step)
    except NotRadial:
        return under_a_density(formula, law.kernel.xreplace({r: sp.sqrt(dot(formula.step, formula.step))}))
    if formula._kind != "overlap" and (mass := _checked_mass(kernel)) != 1:
        terms = [({powers: c / mass for powers, c in q.items()}, pieces) for q, pieces in kernel.terms]
        kernel = replace(kernel, terms=terms)
    return under_a_kernel(formula, kernel)


def _checked_mass(kernel: Kernel) -> Any:
    """Refuse a kernel whose integral is a number other than about 1. Return that, or 1 if it is not known."""
    mass = mass_of(kernel)
    if mass.free_symbols:
        return sp.S.One
    try:
        value = mass.evalf(_MASS_DIGITS + 5)
    except ValueError:  # it diverges, or falls too slowly for the rule while it oscillates
        _require_unit_mass(sp.oo if kernel.is_elementary or has_a_heavy_tail(kernel) else sp.nan)
        return sp.S.One
    _require_unit_mass(value)
    return sp.S.One if abs(value - 1) < 10**-_MASS_DIGITS else sp.Rational(value)


def _integrated(formula: Formula, density: Any, check_mass: bool) -> Any:
    """The formula's integral against a density, or against a part of one if not `check_mass`."""
    derived = formula._derivation
    if derived.boxes and not derived.weight:
        with suppress(NoClosedForm):
            return formula._outside + formula._per_volume * _for_boxes(formula, density, check_mass)
    if density.has(sp.DiracDelta):
        return _with_atoms(formula, density)
    with suppress(NotRadial):
        polynomial = as_polynomial(density, derived.step)
        if check_mass:
            _require_unit_mass(sp.oo if polynomial else sp.S.Zero)
        return formula._outside + moment(formula, polynomial)
    with suppress(NotRadial):
        kernel = as_kernel(density, derived.step)
        if check_mass:
            _checked_mass(kernel)
        return under_a_kernel(formula, kernel)
    return formula._outside + over_regions(formula, density)


def _for_boxes(formula: Formula, density: Any, check_mass: bool) -> Any:
    """The mean overlap of two boxes in closed form, or NoClosedForm."""
    derived = formula._derivation
    assert derived.boxes
    # Users' symbols need not be declared real, and SymPy splits Abs only at real arguments.
    plain = {x for x in density.free_symbols | set(derived.parameters) if not x.is_real}
    real = {x: sp.Dummy(x.name, real=True) for x in plain}
    real |= {x: sp.Dummy(x.name, positive=True) for x in derived.assumed() if x.is_Symbol}
    order = Order([x.xreplace(real) for x in derived.assumed()])
    # Along one axis the overlap is a trapezoid: a sum of ramps (x - knot)₊ with signs +, -, -, +.
    knots = [[x.xreplace(real) for x in trapezoid_knots(*axis)] for axis in zip(*derived.boxes, strict=True)]
    volume = _closed_form(density.xreplace(real), derived.step, knots, order, check_mass)
    return volume.xreplace({dummy: x for x, dummy in real.items()})


def _atom(factor: Any, variables: Sequence[Any]) -> tuple[Any, Any, Any] | None:
    """(variable, position, mass) if the product holds a DiracDelta in one of the variables; else None."""
    parts = sp.Mul.make_args(factor)
    for k, part in enumerate(parts):
        if isinstance(part, sp.DiracDelta) and len(part.args) == 1:
            for x in variables:
                if (slope := part.args[0].diff(x)) != 0 and not slope.has(*variables):
                    place = -part.args[0].subs(x, 0) / slope
                    mass = sp.Mul(*parts[:k], *parts[k + 1 :]).subs(x, place) / abs(slope)
                    if mass.has(sp.DiracDelta(0)):
                        raise ValueError("the density holds a product of two DiracDelta at one place")
                    return x, place, mass
    if any(part.has(*variables) for part in factor.atoms(sp.DiracDelta)):
        raise ValueError(
            "a DiracDelta must be a plain factor that is linear in the step, as in DiracDelta(dx - 1) / 2; "
            'for one length in any direction, name the law "FixedStep(r)"'
        )
    return None


def _split_at_atoms(density: Any) -> tuple[list[Any], Any]:
    """The terms that hold a DiracDelta, and the sum of the others."""
    # Functions and powers are hidden, so that nothing inside them is multiplied out.
    hidden = {x: sp.Dummy() for x in density.atoms(sp.Function, sp.Pow) if not isinstance(x, sp.DiracDelta)}
    expanded = sp.expand_mul(density.xreplace(hidden)).xreplace({dummy: x for x, dummy in hidden.items()})
    atoms = [term for term in sp.Add.make_args(expanded) if term.has(sp.DiracDelta)]
    return atoms, expanded - sp.Add(*atoms) if atoms else density


def _with_atoms(formula: Formula, density: Any) -> Any:
    """The integral against a density with point masses.

    Those often lie where regions meet, so the whole formula is evaluated there, and not each region's part.
    """
    atoms, smooth = _split_at_atoms(density)
    total, masses = _integrated(formula, smooth, check_mass=False) if smooth != 0 else formula._outside, []
    for mass in atoms:
        step, free = sp.Tuple(*formula.step), list(formula.step)
        while free and (found := _atom(mass, free)):
            x, place, mass = found
            step = step.subs(x, place)
            free.remove(x)
        value = mass * (formula(list(step)) - formula._outside)
        total += OverRegions(sp.Integral(value, *((x, -sp.oo, sp.oo) for x in free))) if free else value
        masses.append(sp.nan if free else mass)
    if formula._kind == "escape" and smooth == 0:
        _require_unit_mass(sp.Add(*masses))
    return total


def _read(density: Any, formula: Formula) -> Any:
    """The density as an exact expression in the formula's own symbols, and 0 where no case holds."""
    derived = formula._derivation
    if isinstance(density, str):
        density = parse_expression(density, None)
    elif isinstance(density, sp.Lambda) and len(density.variables) == len(derived.step):
        density = density(*derived.step)
    elif isinstance(support := getattr(density, "set", None), sp.Interval) and len(derived.step) == 1:
        # A distribution of sympy.stats, whose formula leaves out its support.
        density = sp.Piecewise((density(*derived.step), support.as_relational(*derived.step)))
    elif not isinstance(density, sp.Expr) or isinstance(density, sp.Lambda):
        if callable(density) or isinstance(density, sp.Basic):
            raise ValueError(f"the density must be a SymPy expression or text in {derived.step}")
        if not isinstance(density, Number):
            raise ValueError(
                f'a {type(density).__name__} is not a density; name a law in text, such as "Flight(l)"'
            )
        density = exact(density)
    density = density.replace(sp.Piecewise, lambda *cases: sp.Piecewise(*cases, (0, True)))
    names = {x.name for x in density.free_symbols}
    if extra := names & {x.name for x in STEP[len(derived.step) :]}:
        raise ValueError(
            f"the density holds {', '.join(sorted(extra))}, but the cells are {len(derived.step)}D"
        )
    if names and not names & {x.name for x in derived.step}:
        raise ValueError(
            f"the density does not depend on the step; write it in {', '.join(map(str, derived.step))}"
        )
    return by_name(without_floats(density), {x.name: x for x in (*derived.step, *derived.parameters)})


def _closed_form(
    density: Any, step: Sequence[Any], knots: list[list[Any]], order: Order, check_mass: bool
) -> Any:
    """The mean overlap of two boxes, axis by axis, or NoClosedForm."""
    if any(count_terms(power) > MAX_TERMS for power in density.atoms(sp.Pow)):
        raise NoClosedForm
    volume, mass = sp.S.Zero, sp.S.Zero
    atoms, smooth = _split_at_atoms(density)
    for term in [*atoms, *([] if smooth == 0 else terms(smooth, step) if len(step) > 1 else [smooth])]:
        constant, factors = _separated(term, step)
        means, masses = zip(
            *(_along(*axis, order, check_mass) for axis in zip(factors, step, knots, strict=True)),
            strict=True,
        )
        # Each axis takes an equal share of the constant, which normalises an isotropic density's factors.
        share = sp.powdenest(constant ** sp.Rational(1, len(step)), force=True)
        share, rest = (share, 1) if share ** len(step) == constant and not share.has(sp.I) else (1, constant)
        volume += rest * sp.Mul(*(_collected(share * mean) for mean in means))
        mass += constant * sp.Mul(*masses)
    if check_mass:
        _require_unit_mass(mass)
    return volume


def _require_unit_mass(mass: Any) -> None:
    """Refuse a mass that evaluates to a number other than 1. NaN stands for an unknown mass."""
    mass = sp.factor(mass.xreplace({x: sp.Dummy(positive=True) for x in mass.free_symbols}))
    if mass.is_number and mass is not sp.nan and abs(mass.evalf() - 1) > 1e-6:
        raise ValueError(
            f"the density integrates to {mass.evalf(7)} over all steps, not 1; normalise it, "
            "and give a one-sided density its support with Piecewise or Heaviside"
        )


def _along(factor: Any, x: Any, knots: list[Any], order: Order, with_mass: bool) -> tuple[Any, Any]:
    """The integrals of one axis's factor of the density times the trapezoid, and (`with_mass`) alone."""
    if atom := _atom(factor, [x]):
        _, place, mass = atom
        ramps = (order.sorted(sp.S.Zero, place - knot)[1] for knot in knots)
        return mass * dot((1, -1, -1, 1), ramps), mass
    pieces = list(smooth_pieces(factor, x, order))
    return _trapezoid_mean(pieces, x, knots, order), _mass(pieces, x) if with_mass else sp.nan


def _separated(term: Any, step: Sequence[Any]) -> tuple[Any, list[Any]]:
    """A product as a constant, and one factor for each component of the step."""
    parts = []
    for factor in sp.Mul.make_args(term):
        base, exponent = factor.as_base_exp()
        if len(factor.free_symbols & set(step)) < 2:
            parts.append(factor)
        elif not base.has(*step):
            parts += (base**power for power in sp.Add.make_args(sp.expand(exponent)))
        else:
            raise NoClosedForm
    if any(len(part.free_symbols & set(step)) > 1 for part in parts):
        raise NoClosedForm
    constant = sp.Mul(*(part for part in parts if not part.has(*step)))
    return constant, [sp.Mul(*(part for part in parts if part.has(x))) for x in step]


def _trapezoid_mean(pieces: list[tuple[Any, Any, Any]], x: Any, knots: list[Any], order: Order) -> Any:
    """Σ ± G(knot), where G(t) = ∫ (t − x)₊ p(x) dx. Terms of G that are linear in t cancel in the sum."""
    total = sp.S.Zero
    for function, lower, upper in pieces:
        first, second = antiderivative(function, x), antiderivative(x * function, x)
        for sign, knot in zip((1, -1, -1, 1), knots, strict=True):
            end = {x: order.clip(knot, lower, upper)}
            total += sign * (knot * first.xreplace(end) - second.xreplace(end))
    return total


def _mass(pieces: list[tuple[Any, Any, Any]], x: Any) -> Any:
    """The integral over the line, or NaN if it cannot be found. Symbols without a sign count as positive."""
    total = sp.S.Zero
    for function, lower, upper in pieces:
        primitive = antiderivative(function, x)
        signed = {s: sp.Dummy(positive=True) for s in primitive.free_symbols - {x} if not s.is_nonpositive}
        for sign, end in ((-1, lower), (1, upper)):
            try:
                value = primitive.xreplace(signed)
                value = sp.limit(value, x, end) if end.is_infinite else value.xreplace({x: end})
            except (NotImplementedError, ValueError, TypeError):
                return sp.nan
            if value.has(sp.Limit):
                return sp.nan
            total += sign * value.xreplace({dummy: s for s, dummy in signed.items()})
    return total


def _collected(expression: Any) -> Any:
    """The expression with one coefficient for each exponential and error function."""
    special = {
        f: sp.Dummy() for f in sorted(expression.atoms(sp.Function, sp.Min, sp.Max), key=sp.default_sort_key)
    }
    groups = sp.collect(sp.expand_mul(expression.xreplace(special)), list(special.values()), evaluate=False)
    total = sp.Add(*(sp.factor_terms(coefficient) * key for key, coefficient in groups.items()))
    return total.xreplace({dummy: f for f, dummy in special.items()})
