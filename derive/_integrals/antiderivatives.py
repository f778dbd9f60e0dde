"""Antiderivatives of piecewise polynomials times exp(quadratic), by recurrence.

SymPy's own `integrate` may search for minutes, and branches on the sign of every parameter.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

# Limits on the size of a closed form. Beyond them the integral is left unevaluated.
_MAX_SWITCHES = 12  # kinks and jumps
_MAX_DEGREE = 40
_MAX_PRODUCTS = 256  # terms after multiplying out


class NoClosedForm(Exception):
    """The function is outside the class that is integrated here."""


@dataclass(frozen=True)
class Order:
    """Comparisons that also use the knowledge that the expressions in `positive` are positive."""

    positive: Sequence[Any]

    def sign(self, x: Any) -> int | None:
        """1 if x is known not to be negative, -1 if known not to be positive."""
        for ratio in (x, *(sp.cancel(x / p) for p in self.positive if x.free_symbols == p.free_symbols)):
            if ratio.is_extended_nonnegative or ratio.is_extended_nonpositive:
                return 1 if ratio.is_extended_nonnegative else -1
        return None

    def sorted(self, a: Any, b: Any) -> tuple[Any, Any]:
        """The smaller and the larger, as Min and Max where their order is not known."""
        if a == b or a is -sp.oo or b is sp.oo:
            return a, b
        sign = -1 if a is sp.oo or b is -sp.oo else self.sign(b - a)
        return (a, b) if sign == 1 else (b, a) if sign == -1 else (sp.Min(a, b), sp.Max(a, b))

    def clip(self, x: Any, lower: Any, upper: Any) -> Any:
        return self.sorted(self.sorted(x, lower)[1], upper)[0]


def smooth_pieces(function: Any, x: Any, order: Order) -> Iterator[tuple[Any, Any, Any]]:
    """(expression, lower, upper) for the intervals between the function's kinks and jumps.

    They must lie where x, or for a positive x a power of it, passes a constant.
    """
    switches = (sp.Abs, sp.sign, sp.Heaviside, sp.Min, sp.Max)
    if sum(atom.has(x) for atom in function.atoms(sp.Rel, *switches)) > _MAX_SWITCHES:
        raise NoClosedForm
    function = function.replace(sp.Abs, lambda e: sp.Mul(*map(sp.Abs, sp.Mul.make_args(sp.factor_terms(e)))))
    function = function.replace(
        lambda e: isinstance(e, switches) and e.has(x), lambda e: e.rewrite(sp.Piecewise)
    )
    pending = [(function, sp.S.Zero if x.is_positive else -sp.oo, sp.oo)]
    while pending:
        function, lower, upper = pending.pop()
        tests = [t for t in function.atoms(sp.Rel) if t.has(x) and not t.has(sp.Piecewise)]
        if not tests:
            yield function, lower, upper
            continue
        test = min(tests, key=sp.default_sort_key)
        level, rest = sp.expand(test.lhs - test.rhs).as_independent(x, as_Add=True)
        slope, power = rest.as_coeff_exponent(x)
        if slope.has(x) or not (power == 1 or (x.is_positive and power.is_number and power != 0)):
            raise NoClosedForm
        if not (rises := order.sign(slope * power)):
            raise NoClosedForm
        root = -level / slope if power == 1 else sp.Max(0, sp.factor(-level / slope)) ** (1 / power)
        root = order.clip(sp.oo if root is sp.zoo else root, lower, upper)
        for side, ends in ((-rises, (lower, root)), (rises, (root, upper))):
            if ends[0] != ends[1]:
                pending.append((function.xreplace({test: test.func(side, 0)}), *ends))


def antiderivative(function: Any, x: Any) -> Any:
    """A continuous antiderivative of a sum of polynomials times exponentials of quadratics."""
    return sp.Add(*(_term(term, x) for term in terms(function, [x])))


def terms(function: Any, variables: Sequence[Any]) -> list[Any]:
    """The function as a sum of products, multiplied out only where a sum holds an exponential."""
    result = []
    for term in sp.Add.make_args(function):
        factors = sp.Mul.make_args(term)
        mixed = next((f for f in factors if f.is_Add and f.has(*variables) and f.has(sp.exp)), None)
        if mixed is None:
            result.append(term)
        elif sp.prod(len(f.args) for f in factors if f.is_Add) > _MAX_PRODUCTS:
            raise NoClosedForm
        else:
            rest = sp.Mul(*(f for f in factors if f is not mixed))
            result += [product for part in mixed.args for product in terms(part * rest, variables)]
    return result


def _coefficients(polynomial: Any, x: Any) -> list[Any]:
    """A polynomial's coefficients, from the constant term upwards."""
    powers = (power.exp for power in polynomial.atoms(sp.Pow) if power.base.has(x))
    if not polynomial.is_polynomial(x) or sum(powers) > _MAX_DEGREE:
        raise NoClosedForm
    return [sp.factor(c) for c in reversed(sp.Poly(polynomial, x).all_coeffs())]


def _term(term: Any, x: Any) -> Any:
    """The antiderivative of one polynomial times exp(a x² + b x + c)."""
    constant, rest = term.as_independent(x, as_Add=False)
    exponent, polynomial = sp.S.Zero, sp.S.One
    for factor in sp.Mul.make_args(rest):
        base, power = factor.as_base_exp()
        if power.has(x) and not base.has(x):
            exponent += power * sp.log(base)
        else:
            polynomial *= factor
    if constant == 0:
        return constant
    c, b, a, *higher = (*_coefficients(exponent, x), sp.S.Zero, sp.S.Zero)
    if any(k != 0 for k in higher):
        raise NoClosedForm
    remaining = _coefficients(polynomial, x)
    if a == 0 and b == 0:
        return constant * sp.exp(c) * sp.Add(*(p * x ** (k + 1) / (k + 1) for k, p in enumerate(remaining)))
    # With q the exponent, (xᵏ exp(q))' = (2a xᵏ⁺¹ + b xᵏ + k xᵏ⁻¹) exp(q) removes the highest power.
    lowest = int(a != 0)
    found = sp.S.Zero
    for k in reversed(range(len(remaining) - lowest)):
        share = sp.factor(remaining[k + lowest] / (2 * a if lowest else b))
        found += share * x**k
        remaining[k] -= share * b
        remaining[k - 1] -= share * k
    result = found * sp.exp(exponent)
    if lowest:  # the same root in both places, so its branch does not matter
        root = sp.powdenest(sp.sqrt(-a), force=True)
        height = sp.exp(sp.factor(c - b**2 / (4 * a)))
        result += (
            remaining[0] * height * sp.sqrt(sp.pi) / (2 * root) * sp.erf(root * (x + sp.factor(b / (2 * a))))
        )
    return constant * result
