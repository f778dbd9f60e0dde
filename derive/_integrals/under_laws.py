"""`expectation` and `series`, which choose a method of integration for the cells and the law."""

from dataclasses import replace
from typing import Any

import sympy as sp

from derive._formula import Formula, require_formula
from derive._integrals.boxes import boxes_at_short_steps, boxes_under, suits_boxes
from derive._integrals.definitions import holds_calls
from derive._integrals.densities import under_a_density, under_radial
from derive._integrals.directions import LENGTH, IsotropicFormula, has_shape_symbols, ranges_of_length
from derive._integrals.drifting_velocity import at_a_time, under_a_drifting_velocity
from derive._integrals.nested import LineIntegral
from derive._integrals.origins import Origin, remember
from derive._integrals.over_seams import Coordinates, provided, under_a_length
from derive._integrals.polygons import local_origin, polygons_at_short_steps
from derive._integrals.read_laws import LawObject, RadialLaw, StepLaw, names_a_law, read_law
from derive._integrals.short_steps import general_series
from derive._integrals.step_length import StepLength, free_name


def expectation(formula: Formula, density: str | sp.Basic | float | LawObject) -> sp.Expr:
    """The mean of a formula over the steps of a law, or its integral against a function of dx, dy and dz.

    Parameters
    ----------
    formula : Formula
        The result of `overlap`, `conditional_escape`, `conditional_transition` or `isotropic`.
    density : str, escprob.Law, sympy.Expr, sympy.Lambda or sympy.stats distribution
        A law: one of `escprob`'s with scalar parameters, or text such as "Wiener(dt, drift=[u, 0])",
        "Flight(l, space=3)" or "Radial(kernel=1/r)". Symbols in a drift or a mean are real, and the others
        positive. Or else the density of the step. For an `overlap` it may be any kernel, which need not be
        normalised or positive, and may have an integrable singularity.

    Returns
    -------
    sympy.Expr
        A closed form, or integrals that `float` and `evalf` evaluate. For cells with symbols it is a
        function of those with named intermediate quantities, which takes `subs`, `diff` and `export`.
        It holds where the formula's `given` does, and the law's parameters are positive.

    Raises
    ------
    ValueError
        If the law cannot be read, or the integral diverges. Escape is 1 minus the probability to stay, so
        there a density is refused if its integral is seen to differ from 1.

    Examples
    --------
    >>> from derive import conditional_escape, expectation, overlap
    >>> expectation(conditional_escape("segment"), "Flight(l, space=3)")
    l*(1/2 - expint(3, 1/l))
    >>> expectation(conditional_escape("segment"), "exp(-abs(dx)) / 2")
    1 - exp(-1)
    >>> expectation(overlap("square"), "Radial(kernel=r)").evalf(20)
    0.52140543316472067833
    """
    require_formula(formula)
    if not names_a_law(density):
        if isinstance(formula, IsotropicFormula):
            raise ValueError(
                "a mean over directions takes only a named law; for a density, pass the original formula"
            )
        what = "kernel" if formula._kind == "overlap" else "density"
        origin = Origin(
            formula, f"the {what} {density}", False, positive=tuple(formula._derivation.assumed())
        )
        return remember(under_a_density(formula, density), origin)
    formula, law = _read(formula, density)
    found = under_radial(formula, law) if isinstance(law, RadialLaw) else _under_a_law(formula, law)
    if isinstance(law, StepLaw) and _has_an_analytic_form(formula, law):
        return _recorded(boxes_under(formula, law, analytic=True), formula, density, law, False, found)
    return _recorded(found, formula, density, law, False)


def _has_an_analytic_form(formula: Formula, law: StepLaw) -> bool:
    """Whether these are boxes under a Gaussian with a symbolic mean, in which users will differentiate."""
    derived = formula._derivation
    is_plain = derived.boxes and not derived.weight and law.length.is_gaussian and not law.timed
    return bool(is_plain and suits_boxes(formula, law) and sp.Tuple(*law.shift).free_symbols)


def _under_a_law(formula: Formula, law: StepLaw) -> Any:
    """The signed cones serve every case. The other methods are used only where they give a plainer form."""
    derived, length = formula._derivation, law.length
    if law.timed:
        return under_a_drifting_velocity(formula, law, _under_a_law(formula, at_a_time(law)))
    if derived.boxes and suits_boxes(formula, law):
        return boxes_under(formula, law)
    if not law.drifts and law.covariance is None:
        # The mean over directions is a closed form, so a fixed step needs no integral.
        if length.is_fixed and (found := _at_unit_size(formula)):
            return _at_one_length(*found, length.scale)
        if not derived.parameters and length.n > 1:
            return _over_lengths(IsotropicFormula(formula), length)
    return under_a_length(formula, length, Coordinates.of(law.shift, law.covariance))


def series(formula: Formula, law: str | LawObject) -> sp.Expr:
    """The polynomial that `expectation` tends to for short steps.

    Its terms come from the cells' surface, edges and corners. The remainder falls faster than any power,
    except under `Wiener` with a drift. That series does not end, and is given to two more powers of √dt than
    the one without a drift can have.

    Parameters
    ----------
    formula : Formula
        As for `expectation`.
    law : str or escprob.Law
        A law, as for `expectation`, but not `Radial`.

    Returns
    -------
    sympy.Expr
        A polynomial in the law's scale: √dt, the mean free path, 1 / rate or the length. Under `Gaussian`
        its terms are homogeneous in the mean and the standard deviations. If the cells have a symbolic
        offset, its coefficients jump where two faces lie in one plane.

    Raises
    ------
    ValueError
        If the law cannot be read, or has no scale.

    Examples
    --------
    >>> from derive import conditional_escape, series
    >>> series(conditional_escape("square"), "Flight(l)")
    -2*l**2/pi + 4*l/pi
    """
    require_formula(formula)
    formula, named = _read(formula, law)
    if isinstance(named, RadialLaw):
        raise ValueError(
            "a Radial has no scale to expand in; integrate the first piece of isotropic(formula)"
        )
    is_plain = not named.drifts and named.covariance is None
    polynomial = _at_short_steps(formula, length := sp.Dummy(positive=True)) if is_plain else None
    if polynomial is None:
        return _recorded(general_series(formula, named), formula, law, named, True)
    step, terms = named.length, list[Any]()
    while polynomial != 0:
        k = len(terms)
        coefficient = polynomial.subs(length, 0) * step.moment(k)
        if not k and coefficient.is_number:  # with an irrational start, it may be 0 without looking so
            coefficient = sp.cancel(coefficient)
        terms.append(sp.factor_terms(coefficient) * step.scale**k)
        polynomial = polynomial.diff(length) / (k + 1)
    return _recorded(sp.Add(*terms), formula, law, named, True)


def _at_short_steps(formula: Formula, length: Any) -> Any:
    """The mean over directions of a short step, if it has a plainer form than `general_series` gives."""
    derived = formula._derivation
    if derived.boxes and not derived.weight:
        return boxes_at_short_steps(formula, length)
    if found := _at_unit_size(formula):
        unit, size, factor = found
        value, lower, _ = next(ranges_of_length(unit), (unit._outside, 0, 0))
        return factor * (formula._outside if lower else value.xreplace({LENGTH: length / size}))
    if local_origin(formula) is not None and not derived.weight:
        return polygons_at_short_steps(formula, length)
    return None


def _read(formula: Formula, law: Any) -> tuple[Formula, StepLaw | RadialLaw]:
    """The formula and the law. Under an isotropic law, a mean over directions gives way to its formula."""
    is_mean = isinstance(formula, IsotropicFormula)
    formula = formula._directed if isinstance(formula, IsotropicFormula) else formula
    found = read_law(law, len(formula.step), {x.name: x for x in formula._derivation.parameters})
    if is_mean and isinstance(found, StepLaw) and (found.drifts or found.covariance is not None):
        raise ValueError("a mean over directions takes only an isotropic law; pass the original formula")
    return formula, found


def _recorded(
    found: Any, formula: Formula, given: Any, law: StepLaw | RadialLaw, is_series: bool, in_floats: Any = None
) -> Any:
    """A result with its origin remembered, and with the law's conditions if it can carry any."""
    derived, origin = formula._derivation, Origin(formula, str(given), is_series, in_floats=in_floats)
    if derived.family or derived.weight:
        origin = replace(origin, positive=tuple(derived.assumed()))
    if isinstance(law, StepLaw):
        origin = replace(origin, positive=(*origin.positive, *(x for x, _ in law.conditions)))
        if not law.drifts:
            origin = replace(origin, step=law.length, covariance=law.covariance)
        # A plain result stays plain if only the cells' symbols are in doubt, or under a fixed step.
        own = any(x.free_symbols - set(derived.parameters) for x, _ in law.conditions)
        if law.conditions and (holds_calls(found) or (own and not law.length.is_fixed)):
            found *= provided(law.conditions)
    return remember(found, origin)


def _at_unit_size(formula: Formula) -> tuple[Formula, Any, Any] | None:
    """The formula at size 1, the size, and the factor by which the value scales; None for other symbols."""
    derived = formula._derivation
    if not has_shape_symbols(formula):
        return formula, sp.S.One, sp.S.One
    size, *others = derived.parameters
    if others or derived.weight or not derived.frame:
        return None
    if any(sp.expand(x - size * x.subs(size, 1)) for x in derived.frame):
        return None
    unit = replace(
        derived,
        local={x: value.subs(size, 1) for x, value in derived.local.items()},
        frame=tuple(x.subs(size, 1) for x in derived.frame),
        jacobian=derived.jacobian.subs(size, 1),
        parameters=(),
    )
    power = len(derived.step) if formula._kind == "overlap" else 0
    return Formula(unit, formula._kind), abs(size), abs(size) ** power


def _at_one_length(unit: Formula, size: Any, factor: Any, length: Any) -> Any:
    """The mean under a fixed step, from what `_at_unit_size` returns."""
    found = IsotropicFormula(unit)._at(length / size)
    if isinstance(found, sp.Piecewise):
        return sp.Piecewise(*((factor * value, test) for value, test in found.args), evaluate=False)
    return factor * found


def _over_lengths(mean: IsotropicFormula, law: StepLength) -> Any:
    """One integral for each piece of the mean over directions."""
    r = free_name("r", "rho", among=law.scale, positive=True)
    density, reach = (
        law.tail(0, r / law.scale) / law.scale,
        max((x[2] for x in mean._ranges), default=sp.S.Zero),
    )
    pieces = (LineIntegral(value.xreplace({LENGTH: r}) * density, (r, a, b)) for value, a, b in mean._ranges)
    return sp.Add(*pieces) + mean._outside * law.tail(1, reach / law.scale)
