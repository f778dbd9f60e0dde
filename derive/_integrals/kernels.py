"""Densities and kernels that are polynomials in the step times functions of one length.

That length may be measured from any centre and by any positive quadratic form, as in a Gaussian.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from math import floor
from typing import Any

import gmpy2
import sympy as sp

from derive._exact import Polynomial, composed, multiplied, weighted_sum
from derive._formula import Formula
from derive._integrals.antiderivatives import NoClosedForm, Order, smooth_pieces
from derive._integrals.definitions import in_full
from derive._integrals.directions import LENGTH, has_shape_symbols, ranges_of_length
from derive._integrals.faces import Overlap, expanded, unit_vectors
from derive._integrals.lengths import LengthDensity, sphere_area
from derive._integrals.lengths import r as radial_r
from derive._integrals.nested import KernelIntegral, NestedEvaluator
from derive._integrals.over_seams import Condition, Coordinates, SeamSum, conditions_of, provided
from derive._integrals.quadrature import Goal
from derive._integrals.rays import Decaying, InPieces, R, Weight, as_powers
from derive._integrals.step_length import StepLength, free_name

Pieces = tuple[tuple[Any, Any, Any], ...]  # (expression in R, lower, upper)
_MOST_DEGREE = 24  # of the polynomial; multiplying out a higher one would take long
# A function's power at a point is measured between the distances 2^−this and its square. A logarithm changes
# that by about 1 / this, and a power within _MARGIN of diverging is taken to diverge.
_CLOSE, _MARGIN = 200, 1e-3
_ROUNDING = 1e-14  # of that measured power


class NotRadial(Exception):
    """The density is not of this module's kind."""


@dataclass(frozen=True)
class Kernel:
    """Σ polynomial(w) f(|w|) over the `terms`, each with a homogeneous polynomial and the pieces of f."""

    terms: list[tuple[Polynomial, Pieces]]
    coordinates: Coordinates

    @property
    def is_elementary(self) -> bool:
        """Whether its integrals along a ray have closed forms."""
        return all(_weights(q, pieces) for q, pieces in self.terms)


def as_polynomial(e: Any, step: Sequence[Any]) -> Polynomial:
    """An expression as a polynomial in the step, with its coefficients as they stand; or NotRadial."""
    if not e.has(*step):
        return {(0,) * len(step): e} if e != 0 else {}
    if e.is_Symbol:
        return {tuple(int(x == e) for x in step): sp.S.One}
    if e.is_Add:
        return weighted_sum((1, as_polynomial(x, step)) for x in e.args)
    if not (e.is_Mul or (e.is_Pow and e.exp.is_Integer and 0 < e.exp <= _MOST_DEGREE)):
        raise NotRadial
    factors = (
        [as_polynomial(x, step) for x in e.args] if e.is_Mul else [as_polynomial(e.base, step)] * int(e.exp)
    )
    if sum(max(map(sum, x), default=0) for x in factors) > _MOST_DEGREE:
        raise NotRadial
    return multiplied(*factors)


def as_kernel(density: Any, step: Sequence[Any]) -> Kernel:
    """Recognise a density in the step's components, or raise NotRadial."""
    n, forms = len(step), list[Polynomial]()
    zero, first = (0,) * n, (2, *(0,) * (n - 1))

    def about_centre() -> tuple[Any, Any]:
        matrix = sp.Matrix(
            n,
            n,
            lambda i, j: forms[0].get(tuple((k == i) + (k == j) for k in range(n)), 0) / sp.S(1 + (i != j)),
        )
        if any(matrix[:k, :k].det().is_positive is False for k in range(1, n + 1)):
            raise NotRadial
        return matrix, (
            -matrix.inv() * sp.Matrix([forms[0].get(x, 0) for x in unit_vectors(n)]) / 2
        ).applyfunc(sp.factor)

    def inside(e: Any) -> Any:
        """An argument of a function, in terms of R."""
        if not e.has(*step):
            return e
        if isinstance(e, sp.Abs) and n == 1 and e.args[0].is_polynomial(*step):
            return sp.sqrt(inside(e.args[0] ** 2))
        try:
            terms = expanded(as_polynomial(e, step))
        except NotRadial:
            if e.is_Symbol or not e.args:
                raise
            if e.is_Add:  # its polynomial terms may make up the square only together
                plain = [x for x in e.args if x.is_polynomial(*step)]
                if len(plain) == len(e.args):
                    raise
                return inside(sp.Add(*plain)) + sp.Add(*(inside(x) for x in e.args if x not in plain))
            if e.is_Relational and not e.rhs.is_zero:
                return e.func(inside(e.lhs - e.rhs), 0)
            return e.func(*map(inside, e.args))
        if max(map(sum, terms)) != 2 and (e.is_Mul or e.is_Pow):
            return e.func(*map(inside, e.args))
        if max(map(sum, terms)) != 2 or first not in terms:
            raise NotRadial
        form = {powers: sp.factor(c / terms[first]) for powers, c in terms.items() if powers != zero}
        forms.append(form)
        if form != forms[0]:
            raise NotRadial
        matrix, centre = about_centre()
        return terms[first] * R**2 + sp.factor(
            terms.get(zero, 0) - terms[first] * (centre.T * matrix * centre)[0]
        )

    def outside(e: Any) -> Any:
        if e.is_Piecewise:
            return sp.Piecewise(*((outside(value), inside(test)) for value, test in e.args))
        if e.is_Add or e.is_Mul or (e.is_Pow and e.exp.is_Integer and e.exp > 0):
            return e.func(*map(outside, e.args))
        return e if e.is_Symbol else inside(e)

    function = outside(sp.powsimp(density, combine="exp"))
    if not forms:
        raise NotRadial
    matrix, centre = about_centre()
    return _kernel(
        function, step, Coordinates.of(tuple(centre), None if matrix == sp.eye(n) else matrix.inv()), ()
    )


def radial_kernel(function: Any, breaks: Sequence[Any], step: Sequence[Any]) -> Kernel:
    """The kernel of a function of `lengths.r`, or NotRadial if its kinks cannot be found."""
    return _kernel(function.xreplace({radial_r: R}), step, Coordinates.of((0,) * len(step)), breaks)


def _kernel(function: Any, step: Sequence[Any], coordinates: Coordinates, breaks: Sequence[Any]) -> Kernel:
    """The kernel of a polynomial in the step whose coefficients are piecewise functions of R."""
    order, columns = Order([]), sp.Matrix(coordinates.rows).inv().T.tolist()
    if function.has(sp.DiracDelta):
        raise ValueError('for a step of one length, name the law "FixedStep(r)"')
    try:
        ranges = list(smooth_pieces(function, R, order))
    except NoClosedForm:
        raise NotRadial from None
    for cut in (*breaks, *_singular_lengths(function)):
        ranges = [(f, *ends) for f, a, b in ranges for ends in pairwise([a, order.clip(cut, a, b), b])]
    by_monomial = defaultdict(list)
    for value, lower, upper in ranges:
        for powers, f in composed(as_polynomial(value, step), coordinates.centre, columns).items():
            if lower != upper:
                by_monomial[powers].append((sp.sympify(f), lower, upper))
    # Monomials of one degree whose functions are proportional make one polynomial.
    terms: dict[tuple[int, Pieces], Polynomial] = defaultdict(dict)
    for powers, pieces in by_monomial.items():
        constant = sp.S.One
        if len(pieces) == 1:
            constant, f = sp.factor_terms(pieces[0][0]).as_independent(R, as_Add=False)
            pieces[0] = f, *pieces[0][1:]
        terms[sum(powers), tuple(sorted(pieces, key=_place))][powers] = constant
    return Kernel([(polynomial, pieces) for (_, pieces), polynomial in terms.items()], coordinates)


def _typical(e: Any) -> Any:
    """An expression with some positive number for each symbol but R."""
    symbols = sorted(e.free_symbols - {R}, key=str)
    return e.xreplace({x: sp.Rational(10 + k, 9) for k, x in enumerate(symbols)})


def _place(piece: tuple[Any, Any, Any]) -> tuple[float, float]:
    return float(_typical(piece[1])), float(_typical(piece[2]))


def _singular_lengths(function: Any) -> list[Any]:
    """The positive zeros of the polynomials under a root, a fraction bar or a logarithm.

    Those of an exponent's derivative count too, since a narrow ring may lie there.
    """
    bases = [x.base for x in function.atoms(sp.Pow) if not (x.exp.is_Integer and x.exp > 0)]
    found = set()
    bases += [x.exp.diff(R) for x in function.atoms(sp.exp) if x.exp.is_polynomial(R)]
    for base in (*bases, *(x.args[0] for x in function.atoms(sp.log))):
        base = base.replace(sp.Abs, lambda x: x)
        if base.free_symbols == {R} and base.is_polynomial(R) and sp.degree(base, R) <= _MOST_DEGREE:
            found |= {x for x in sp.roots(base, R, cubics=False, quartics=False) if x.is_positive}
    return sorted(found)


def _power_at(function: Any, place: Any, side: int) -> Any:
    """The power of the distance like which a function behaves next to a place; inf if that is not known."""
    if place == 0 and (powers := as_powers(function)):
        return sp.Min(*(a for _, a in powers))
    with gmpy2.context(precision=16 * _CLOSE):
        value = NestedEvaluator(_typical(function.xreplace({R: place + side * R})), [R], Goal(_CLOSE))
        near, nearer = (abs(value(gmpy2.exp2(-k * _CLOSE))) for k in (1, 2))
        if gmpy2.is_infinite(nearer):
            return -sp.oo
        slope = float(gmpy2.log2(near / nearer)) / _CLOSE
    if not gmpy2.is_finite(slope):
        return sp.oo
    # A factor that is a power of the length gives the exact value, if the rest is regular.
    exact = sp.Add(*(x.exp for x in sp.Mul.make_args(function) if x.is_Pow and x.base == R and place == 0))
    return exact if exact.is_Rational and abs(slope - exact) < _ROUNDING else sp.Float(slope - _MARGIN)


@cache
def _stretched(power: Any, rate: Any, exponent: Any) -> LengthDensity:
    return LengthDensity(lambda n: radial_r**power * sp.exp(-rate * radial_r**exponent))


def _weights(polynomial: Polynomial, pieces: Pieces) -> list[tuple[Weight, Any]] | None:
    """A term's function, times the sphere's measure and R^degree, as weights with closed forms; or None.

    Each comes with the rate b of its factor exp(−b R^p), which must be positive, or with 1.
    """
    pieces, n = _on_spheres(polynomial, pieces), len(next(iter(polynomial)))
    if all(as_powers(f) is not None for f, _, _ in pieces):
        return [(InPieces(pieces), sp.S.One)]
    if [ends for _, *ends in pieces] != [[0, sp.oo]]:
        return None
    found: list[tuple[Weight, Any]] = []
    for term in sp.Add.make_args(sp.expand_mul(pieces[0][0])):  # each must be c R^a exp(−b R^p)
        exponents = [x.exp for x in sp.Mul.make_args(term) if isinstance(x, sp.exp)]
        level, falling = sp.expand(sp.Add(*exponents)).as_independent(R, as_Add=True)
        b, p = sp.factor_terms(-falling).as_coeff_exponent(R)
        rest = as_powers(sp.Mul(*(x for x in sp.Mul.make_args(term) if not isinstance(x, sp.exp))))
        if rest and falling == 0:
            found.append((InPieces(((term, sp.S.Zero, sp.oo),)), sp.S.One))
        elif not rest or b.has(R) or not (p.is_Rational and p > 0 and _typical(b) > 0):
            return None
        for c, a in rest if falling != 0 else ():
            if not (a.is_Rational and a > -1):
                return None
            rate = max(1, (a + 1) / p)  # so that the scale is a typical length, by which forms are chosen
            length = StepLength(_stretched(a, rate, p), n, (rate / b) ** (1 / p))
            found.append((Decaying(length, c * sp.exp(level) * (rate / b) ** ((a + 1) / p)), b))
    return found


def _on_spheres(polynomial: Polynomial, pieces: Pieces) -> Pieces:
    powers = next(iter(polynomial))
    measure = sphere_area(len(powers)) * R ** (len(powers) - 1 + sum(powers))
    return tuple((measure * f, a, b) for f, a, b in pieces)


def under_a_kernel(formula: Formula, kernel: Kernel) -> Any:
    """The integral of a formula against a kernel. A divergent one is refused."""
    total = SeamSum(Overlap.of(formula), kernel.coordinates)
    is_placed = not sp.Tuple(*kernel.coordinates.centre, *sp.Matrix(kernel.coordinates.rows)).free_symbols
    factor, conditions = _convergence(kernel, total)
    measure = 1 / sp.Matrix(kernel.coordinates.rows).det()
    if not kernel.is_elementary and is_placed and not has_shape_symbols(formula):
        return formula._outside + provided(conditions) * measure * sp.Add(*_over_lengths(formula, kernel))
    volume = []
    for polynomial, pieces in kernel.terms:
        _require_no_pole(pieces, sp.S.Zero, sp.oo, "the kernel is not integrable")
        weights = _weights(polynomial, pieces)
        if (
            weights is None
            and _power_at(_on_spheres(polynomial, pieces)[0][0], sp.S.Zero, 1) <= -1
            and pieces[0][1] == 0
        ):
            raise ValueError(
                "for cells with symbols, a kernel that is not integrable at its centre must be a sum of "
                "powers of the length; give numbers for the cells"
            )
        for weight, rate in weights or [(InPieces(_on_spheres(polynomial, pieces)), sp.S.One)]:
            volume.append(total.integral(weight, polynomial))
            if not rate.is_positive:
                conditions.append((rate, f"the kernel's rate of decay, {rate}, must be positive"))
    body = formula._outside + factor * formula._per_volume * measure * sp.Add(*volume)
    found = total.result(body, conditions := [*conditions_of(formula), *dict.fromkeys(conditions)])
    is_short = len(formula.step) == 1 and kernel.is_elementary and not (conditions or found.free_symbols)
    return sp.expand(in_full(found).doit()) if is_short and factor == 1 else found


def _convergence(kernel: Kernel, total: SeamSum) -> tuple[Any, list[Condition]]:
    """Refuse a kernel that is too singular at its centre; or return what must hold of the symbols.

    That is a factor of 1 for the conditions on the cells' places, and the conditions on the kernel's powers.
    """
    n, (order, is_exact), conditions = len(total.centre), total.contact, []
    powers = [
        _power_at(pieces[0][0], sp.S.Zero, 1) + sum(next(iter(q)))
        for q, pieces in kernel.terms
        if pieces[0][1] == 0
    ]
    for power in powers:
        if not power.is_number and order < sp.oo and not (power + n + order).is_positive:
            conditions.append((power + n + order, f"the integral diverges unless {power} > {-n - order}"))
    power = min((x for x in powers if x.is_number), default=sp.oo)
    if order == sp.oo or order == float("inf") or power + n + order > 0:
        return sp.S.One, conditions
    shown = "faster than any power" if power == -sp.oo else f"like r^{float(power):.2g}"
    cause = f"the integral diverges: the kernel grows {shown} at its centre, which is not integrable in {n}D"
    if is_exact:
        where = f"vanishes there only to the order {order}" if order else "does not vanish there"
        raise ValueError(f"{cause}, and the overlap {where}. A principal value is not taken")
    needed = 2 if power == -sp.oo else floor(-power - n) + 1
    return total.to_the_order(
        needed, f"{cause}, so the cells must {'lie apart' if needed > 1 else 'not overlap'}"
    ), conditions


def _require_no_pole(pieces: Pieces, nearest: Any, farthest: Any, cause: str) -> None:
    for f, *ends in pieces:
        for place, side in zip(ends, (1, -1), strict=True):
            if place.is_number and nearest < place < farthest and _power_at(f, place, side) <= -1:
                raise ValueError(f"the integral diverges: {cause} at the length {place}")


def _over_lengths(formula: Formula, kernel: Kernel) -> Iterator[Any]:
    """An integral in the length for each piece of each term's mean over directions."""
    symbols = sp.Tuple(
        *formula._derivation.parameters, *(x for _, row in kernel.terms for p in row for x in p)
    )
    x, order = free_name("r", "rho", among=symbols.xreplace({R: 1}), positive=True), Order([])
    for polynomial, pieces in kernel.terms:
        n = len(next(iter(polynomial)))
        numbers = defaultdict[Any, Polynomial](dict)  # the mean is linear in coefficients that hold symbols
        for powers, c in polynomial.items():
            number, rest = sp.sympify(c).as_coeff_Mul()
            numbers[rest][powers] = number
        for constant, factor in numbers.items():
            ranges = list(ranges_of_length(formula, factor, kernel.coordinates))
            if ranges:
                _require_no_pole(pieces, ranges[0][1], ranges[-1][2], "the kernel is not integrable")
            for mean, start, end in ranges:
                for f, lower, upper in pieces:
                    if (ends := [order.clip(y, start, end) for y in (lower, upper)])[0] != ends[1]:
                        integrand = (mean * sphere_area(n) * R ** (n - 1) * f).xreplace({LENGTH: x, R: x})
                        yield constant * KernelIntegral(integrand, (x, *ends))


def has_a_heavy_tail(kernel: Kernel) -> bool:
    """Whether one of its terms falls too slowly to have an integral over all steps."""
    last = (_on_spheres(polynomial, pieces)[-1] for polynomial, pieces in kernel.terms)
    return any(
        upper is sp.oo and _power_at(f.xreplace({R: 1 / R}) / R**2, sp.S.Zero, 1) <= -1
        for f, _, upper in last
    )


def mass_of(kernel: Kernel) -> Any:
    """A kernel's integral over all steps, as an expression that evaluates if it has no symbols."""
    total, x = [], sp.Dummy("r", positive=True)
    for polynomial, pieces in kernel.terms:
        for powers, c in polynomial.items():
            if not any(k % 2 for k in powers):  # the mean of the monomial over the unit sphere
                half = [sp.Rational(k + 1, 2) for k in powers]
                mean = 2 * sp.Mul(*map(sp.gamma, half)) / sp.gamma(sum(half)) / sphere_area(len(powers))
                for f, a, b in _on_spheres(polynomial, pieces):
                    total.append(c * mean * KernelIntegral(f.xreplace({R: x}), (x, a, b)))
    return sp.Add(*total) / sp.Matrix(kernel.coordinates.rows).det()
