"""The two special functions of the built-in laws that SymPy lacks, and the integrals that define them.

Like the exponential integrals, each family has f′(k, x) = −f(k − 1, x), and each member is a mixture of
exponentials: f(k, x) = ∫ weight exp(−x rate) dv. The variable v is scaled with x, so that the trapezoid rule
with the step 1/4 converges at about the same rate however large x is.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import count
from typing import Any, NamedTuple

import gmpy2
import sympy as sp
from gmpy2 import mpfr

from derive._integrals.evaluation import Evaluator, to_float

TRAPEZOID_STEP = sp.Rational(1, 4)
# Up to this x the series is faster than the quadrature. Its terms grow to exp(x) while the value falls to
# exp(−x), so it needs 2x / log 2, or about this many, guard bits.
_SERIES_REACH, _SERIES_GUARD = 63, 200
_NEGLIGIBLE = 38  # exp(−38) is below a float's rounding


Term = tuple[Any, Any]  # a and b, of the term (a log x + b) xⁿ in a series


class Mixture(NamedTuple):
    """`weight` and `rate` in v. Outside [lower, upper] the integrand is negligible in float64."""

    weight: Any
    rate: Any
    lower: Any
    upper: Any


class _Family(sp.Function):  # type: ignore[misc]
    """A function f(k, x). A subclass gives its `_definition`, its value `_at_zero`, and its `_order_zero`.

    The last is the series of f(0, x), from which those of the higher orders follow.
    """

    nargs = 2
    letters: str

    @classmethod
    def eval(cls, k: sp.Expr, x: sp.Expr) -> sp.Expr | None:
        if k.is_number and not (k - sp.floor(k)).is_zero:
            raise ValueError(f"the order of {cls.__name__} must be an integer, not {k}")
        return cls._at_zero(k) if x.is_zero else sp.S.Zero if x is sp.oo else None

    def fdiff(self, argindex: int = 2) -> Any:
        return -self.func(self.args[0] - 1, self.args[1]) if argindex == 2 else super().fdiff(argindex)

    def _eval_rewrite_as_Integral(self, k: Any, x: Any, **_: Any) -> Any:
        return self._definition(k, x, sp.Dummy("t", positive=True))

    def _eval_evalf(self, prec: int) -> Any:
        if not (self.is_number and self.args[1].is_positive):
            return None
        with gmpy2.context(precision=prec + 32):
            return to_float(Evaluator(self)(), prec)

    def _eval_is_extended_real(self) -> bool | None:
        return self.args[1].is_nonnegative or None

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        k, x = map(printer._print, self.args)
        return rf"{self.letters}_{{{k}}}{f'^{{{exp}}}' if exp else ''}\left({x}\right)"

    @classmethod
    def _imp_(cls, k: Any, x: Any) -> Any:
        """For `lambdify`, in float64."""
        import numpy as np

        return np.vectorize(lambda k, x: float(cls._at_precision(mpfr(int(k)), mpfr(float(x)))))(k, x)[()]

    @classmethod
    def _at_precision(cls, k: Any, x: Any) -> Any:
        """The value at gmpy2's working precision."""
        family: Any = cls
        bits = gmpy2.get_context().precision
        if 0 < x <= _SERIES_REACH and k >= 0:
            with gmpy2.context(precision=bits + _SERIES_GUARD):
                plain = logarithmic = mpfr(0)
                for a, b in reversed(family_series(family, int(k), bits, max(gmpy2.get_exp(x), 0))):
                    logarithmic, plain = logarithmic * x + a, plain * x + b
                return plain + logarithmic * gmpy2.log(x)
        # The trapezoid rule, outward from v = 0 until the terms are negligible. Its error is exp(−c / h).
        term, step = _integrand(family, int(k), bits), mpfr(TRAPEZOID_STEP.p * 53) / (TRAPEZOID_STEP.q * bits)
        total = term(x, mpfr(0))
        for stride in (step, -step):
            v, last = stride, total
            while (value := term(x, v)) > last or value > gmpy2.mul_2exp(total, -bits):
                total, last, v = total + value, value, v + stride
        return total * step


class bickley(_Family):
    """Bickley's function Ki_k(x), the integral of exp(−x cosh t) / coshᵏ t over t > 0.

    The length of a 3D flight, projected on a plane, has the density Ki_1.

    Parameters
    ----------
    k : int
        The order.
    x : sympy.Expr
        The argument, which must not be negative.

    Examples
    --------
    >>> from derive import bickley
    >>> bickley(1, 0), bickley(3, 1).evalf(10)
    (pi/2, 0.2378450822)
    """

    letters = r"\operatorname{Ki}"

    @staticmethod
    def _definition(k: Any, x: Any, t: Any) -> Any:
        return sp.Integral(sp.exp(-x * sp.cosh(t)) / sp.cosh(t) ** k, (t, 0, sp.oo))

    @staticmethod
    def _at_zero(k: Any) -> Any:
        return sp.sqrt(sp.pi) * sp.gamma(k / 2) / sp.gamma((k + 1) / 2) / 2

    @staticmethod
    def _order_zero() -> Iterator[Term]:
        """Ki_0 is the Bessel function K_0, for which x f″ + f′ = x f."""
        first = [(mpfr(-1), gmpy2.const_log2() - gmpy2.const_euler()), (mpfr(0), mpfr(0))]
        return _two_step_recurrence(first, lambda n, a, b: (a / n**2, (b - 2 * a / n) / n**2))


class abramowitz(_Family):
    """Abramowitz's function J_k(x), the integral of tᵏ exp(−t² − x / t) over t > 0.

    The length of a velocity jump in n dimensions has a density proportional to J_(n−2).

    Parameters
    ----------
    k : int
        The order.
    x : sympy.Expr
        The argument, which must not be negative.

    Examples
    --------
    >>> from derive import abramowitz
    >>> abramowitz(1, 0), abramowitz(0, 1).evalf(10)
    (1/2, 0.1500459645)
    """

    letters = "J"

    @staticmethod
    def _definition(k: Any, x: Any, t: Any) -> Any:
        return sp.Integral(t**k * sp.exp(-(t**2) - x / t), (t, 0, sp.oo))

    @staticmethod
    def _at_zero(k: Any) -> Any:
        return sp.gamma((k + 1) / 2) / 2

    @staticmethod
    def _order_zero() -> Iterator[Term]:
        """J_0 obeys x f‴ + f″ + 2 f = 0. Its first terms follow from Abramowitz and Stegun, 27.5.4."""

        def later(n: int, a: Any, b: Any) -> Term:
            factor = n * (n - 1) ** 2
            return -2 * a / factor, (-2 * b + 2 * a * (3 * n - 1) * (n - 1) / factor) / factor

        first = [(mpfr(0), gmpy2.sqrt(gmpy2.const_pi()) / 2), (mpfr(1), 3 * gmpy2.const_euler() / 2 - 1)]
        return _two_step_recurrence(first, later)


FAMILIES = (sp.expint, bickley, abramowitz)


def at_zero(member: Any) -> Any:
    """The value at 0 of a family's member, or of an exponential."""
    return 1 / (member.args[0] - 1) if member.func is sp.expint else member.func(*member.args[:-1], 0)


def as_drops(product: Any) -> Any:
    """Rewrite each factor f(x) − f(0) as minus the *drop* f(0) − f(x), which is positive."""
    factors = list(sp.Mul.make_args(product))
    for k, factor in enumerate(factors):
        if factor.is_Add and factor.has(sp.exp, *FAMILIES) and factor.as_coeff_Add()[0].is_negative:
            factors[k] = -factor
            factors.append(sp.S.NegativeOne)
    return sp.Mul(*factors)


def mixture(family: Any, k: Any, x: Any, v: Any) -> Mixture:
    """A member of a family as a mixture, with v scaled for arguments near x."""
    if family is bickley:  # t = v / stretch, over the whole line
        stretch = sp.sqrt(1 + x / 8)
        rate, reach = sp.cosh(v / stretch), _NEGLIGIBLE / sp.S(max(k - 1, 1))
        return Mixture(1 / (2 * stretch * rate**k), rate, -reach, reach)
    if family is abramowitz:  # for large x the integrand peaks at t = (x / 2)^(1/3)
        peak = (1 + x / 2) ** sp.Rational(1, 3)
        t = peak * sp.exp(v / (2 * peak))
        return Mixture(
            t ** (k + 1) * sp.exp(-(t**2)) / (2 * peak), 1 / t, -2 * _NEGLIGIBLE / sp.S(max(k, 1)), 5
        )
    if family is sp.uppergamma:  # the integral of t^(k − 1) exp(−t) over t = x + exp(v)
        weight = (x + sp.exp(v)) ** (k - 1) * sp.exp(v - sp.exp(v))
        return Mixture(weight, sp.S.One, -_NEGLIGIBLE / sp.S(min(k, 1)), 5)
    if family is not sp.expint:
        raise ValueError(f"{family} is not a known mixture of exponentials")
    beyond = sp.exp(v) / (1 + x)  # E_k is the integral of exp(−x t) / t^k over t = 1 + beyond
    return Mixture(beyond / (1 + beyond) ** k, 1 + beyond, -_NEGLIGIBLE, _NEGLIGIBLE / sp.S(max(k - 2, 1)))


@cache
def _integrand(family: Any, k: int, bits: int) -> Evaluator:
    """The mixture's integrand in x and v. `bits` only keys the cache: it is the working precision."""
    x, v = sp.symbols("x v", real=True)
    weight, rate, *_ = mixture(family, k, x, v)
    return Evaluator(sp.powsimp(weight * sp.exp(-x * rate), combine="exp"), x, v)


def _two_step_recurrence(terms: list[Term], later: Callable[[int, Any, Any], Term]) -> Iterator[Term]:
    """A series in which term n follows from term n − 2."""
    for n in count(2):
        yield terms[0]
        terms = [terms[1], later(n, *terms[0])]


@cache
def family_series(family: Any, k: int, bits: int, octave: int) -> list[Term]:
    """The terms of the series of f(k, x) that are not negligible for x < 2**octave.

    f(k, x) is f(k, 0) minus the integral of f(k − 1, x).
    """
    if k:
        below = enumerate(family_series(family, k - 1, bits, octave), 1)
        return [(mpfr(0), Evaluator(family(k, 0))()), *((-a / n, (a / n - b) / n) for n, (a, b) in below)]
    terms: list[Term] = []
    for n, term in enumerate(family._order_zero()):
        terms.append(term)
        size = max(abs(x) for pair in terms[-2:] for x in pair)
        if n > 2 and gmpy2.mul_2exp(size, n * octave + bits + _SERIES_GUARD // 2) < 1:
            break
    return terms
