"""`expectation` and `series`, which choose a method of integration for the cells and the law."""

from dataclasses import replace
from typing import Any

import sympy as sp

from derive._formula import Formula, require_formula
from derive._integrals.boxes import boxes_at_short_steps, boxes_under, suits_boxes
from derive._integrals.densities import under_a_density
from derive._integrals.directions import LENGTH, IsotropicFormula, ranges_of_length
from derive._integrals.origins import Origin, remember
from derive._integrals.polygons import local_origin, polygons_at_short_steps, polygons_under
from derive._integrals.quadrature import LineIntegral
from derive._integrals.step_length import StepLength, free_name, names_a_law, read_law


def expectation(formula: Formula, density: str | sp.Basic | float) -> sp.Expr:
    """The mean of a formula over the steps of a named law, or of a density in dx, dy and dz.

    Parameters
    ----------
    formula : Formula
        The result of `overlap`, `conditional_escape`, `conditional_transition` or `isotropic`.
    density : str, sympy.Expr, sympy.Lambda or sympy.stats distribution
        A law without a drift: "Wiener(dt)", "Flight(l)", "Flight(l, space=3)", "VelocityJump(rate, sigma)" or
        "FixedStep(r)", with numbers or symbols, which are taken as positive. Or else the density of the step.

    Returns
    -------
    sympy.Expr
        Under a named law, a closed form or integrals in one variable, which `float` and `evalf` evaluate.
        A density gives a closed form for segments and axis-aligned boxes if it is a sum of products of
        one-dimensional factors, each piecewise a polynomial times exp(quadratic). Otherwise the result holds
        one unevaluated `Integral` for each region.

    Raises
    ------
    ValueError
        If the law cannot be read or has a drift, or if the cells cannot be integrated with their symbols.
        Escape is 1 minus the probability to stay, so there a density is refused if its integral is seen to
        differ from 1.

    Examples
    --------
    >>> from derive import conditional_escape, expectation
    >>> expectation(conditional_escape("segment"), "Flight(l, space=3)")
    l*(1/2 - expint(3, 1/l))
    >>> expectation(conditional_escape("segment"), "exp(-abs(dx)) / 2")
    1 - exp(-1)
    """
    require_formula(formula)
    if not names_a_law(density):
        if isinstance(formula, IsotropicFormula):
            raise ValueError(
                "a mean over directions takes only a named law; for a density, pass the original formula"
            )
        return remember(under_a_density(formula, density), Origin(formula, f"the density {density}", False))
    formula, law = _read(formula, density)
    return remember(_under_a_law(formula, law), Origin(formula, str(density), False, law))


def _under_a_law(formula: Formula, law: StepLength) -> Any:
    derived = formula._derivation
    # For cells without symbols, a fixed step's result is clearer in pieces than with Min and Max.
    in_pieces = law.is_fixed and law.n > 1 and not derived.parameters
    if derived.boxes and suits_boxes(law) and not in_pieces:
        return boxes_under(formula, law)
    # Whether every region has the local step 0 as a corner, as for a triangle against itself.
    cones_only = all(any(not any(vertex) for vertex in region.vertices) for region in derived.regions)
    if cones_only and not in_pieces and local_origin(formula) == (0, 0):
        return polygons_under(formula, law)
    if found := _at_unit_size(formula):
        unit, size, factor = found
        return _over_lengths(IsotropicFormula(unit), replace(law, scale=law.scale / size), factor)
    if derived.boxes and local_origin(formula) is None:
        raise ValueError("boxes with symbols need a law that is a mixture of Gaussians; give numbers instead")
    _require_polygons(formula)
    return polygons_under(formula, law)


def series(formula: Formula, law: str) -> sp.Expr:
    """The polynomial that `expectation` tends to for short steps.

    Its terms come from the cells' surface, edges and corners. The remainder falls faster than any power.

    Parameters
    ----------
    formula : Formula
        As for `expectation`.
    law : str
        A named law without a drift, as for `expectation`.

    Returns
    -------
    sympy.Expr
        A polynomial in the law's scale: √dt, the mean free path, sigma / rate or the length. If boxes have a
        symbolic offset, its coefficients hold `sign`, since they jump where two faces lie in one plane.

    Raises
    ------
    ValueError
        If the law cannot be read or has a drift, or if the cells cannot be integrated with their symbols.

    Examples
    --------
    >>> from derive import conditional_escape, series
    >>> series(conditional_escape("square"), "Flight(l)")
    -2*l**2/pi + 4*l/pi
    """
    require_formula(formula)
    formula, named = _read(formula, law)
    length = sp.Dummy(positive=True)
    if formula._derivation.boxes:
        polynomial = boxes_at_short_steps(formula, length)
    elif found := _at_unit_size(formula):
        unit, size, factor = found
        value, lower, _ = next(ranges_of_length(unit))
        polynomial = factor * (formula._outside if lower else value.xreplace({LENGTH: length / size}))
    else:
        _require_polygons(formula)
        polynomial = polygons_at_short_steps(formula, length)
    terms = (polynomial.diff(length, k).subs(length, 0) / sp.factorial(k) for k in range(named.n + 1))
    found = sp.Add(*(sp.factor_terms(c * named.moment(k)) * named.scale**k for k, c in enumerate(terms)))
    return remember(found, Origin(formula, law, True, named))


def _read(formula: Formula, text: Any) -> tuple[Formula, StepLength]:
    """The formula and the law. The laws are isotropic, so a mean over directions gives way to its formula."""
    formula = formula._directed if isinstance(formula, IsotropicFormula) else formula
    return formula, read_law(text, len(formula.step), {x.name: x for x in formula._derivation.parameters})


def _at_unit_size(formula: Formula) -> tuple[Formula, Any, Any] | None:
    """The formula at size 1, the size, and the factor by which the value scales; None for other symbols."""
    derived = formula._derivation
    if not derived.parameters:
        return formula, sp.S.One, sp.S.One
    size, *others = derived.parameters
    if others or not derived.frame or any(sp.expand(x - size * x.subs(size, 1)) for x in derived.frame):
        return None
    unit = replace(
        derived,
        local={x: value.subs(size, 1) for x, value in derived.local.items()},
        frame=tuple(x.subs(size, 1) for x in derived.frame),
        jacobian=derived.jacobian.subs(size, 1),
        parameters=(),
    )
    return (
        Formula(unit, formula._kind),
        abs(size),
        abs(size) ** (len(derived.step) if formula._kind == "overlap" else 0),
    )


def _require_polygons(formula: Formula) -> None:
    if local_origin(formula) is None:
        raise ValueError(
            f"these cells cannot be integrated with symbols; give numbers for "
            f"{', '.join(map(str, formula._derivation.parameters))}. Symbols may stand in segments, in "
            "axis-aligned boxes, in one affine map of two polygons, such as any triangle against itself, "
            "and for the cells' size"
        )


def _over_lengths(mean: IsotropicFormula, law: StepLength, factor: Any) -> Any:
    """One integral for each piece of the mean over directions, times the factor."""
    if law.is_fixed:
        found = mean._at(law.scale)
        if isinstance(found, sp.Piecewise):
            return sp.Piecewise(*((factor * value, test) for value, test in found.args), evaluate=False)
        return factor * found
    r = free_name("r", "rho", among=law.scale, positive=True)
    density = factor * law.tail(0, r / law.scale) / law.scale
    pieces = (LineIntegral(value.xreplace({LENGTH: r}) * density, (r, a, b)) for value, a, b in mean._ranges)
    return sp.Add(*pieces) + mean._outside * law.tail(1, mean._ranges[-1][2] / law.scale)
