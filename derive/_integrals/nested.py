"""Integrals without a closed form. They print at once, and `evalf` gives all the digits asked for."""

import operator
import warnings
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

import gmpy2
import mpmath
import sympy as sp
from gmpy2 import mpfr

from derive._integrals.annotations import ByOrder, Equivalent, GaussRule, HalfLineIntegral, InFloats, Snapped
from derive._integrals.definitions import Call
from derive._integrals.evaluation import Evaluator, by_mpmath, longest_rational, plain_sum, to_float
from derive._integrals.quadrature import (
    Goal,
    adaptive_gauss,
    coarse_grid,
    double_exponential,
    over_half_line,
    term_at,
)

# SymPy asks for one integral at several precisions. They are rounded up to a multiple of this many bits, so
# that they can share a cached result.
_GRAIN = 16
_MOST_GUARD_BITS = 1 << 13
_SPARE_BITS = 64  # of working precision beyond the goal, which cost little, for cancellation in an integrand
_MOST_LOST_BITS = 320  # to cancellation between integrals. A sum that is smaller than that is taken for 0
_SNAPPED_BITS = 16  # the last bits of a `Snapped` sum, which are taken for rounding error
_TABLE_END, _TABLE_STEPS = 24, 16  # of the table of erfc: where it ends, and its points for each unit


class LineIntegral(sp.Integral):  # type: ignore[misc]
    """An integral in one variable whose integrand is analytic between the limits."""

    __slots__ = ()
    # SymPy evaluates whatever calls itself a number, merely to sort the terms of a sum that it prints.
    is_number = False

    def __new__(cls, function: Any, limits: Any) -> Any:
        # SymPy's constructor would move every Piecewise to the outside, and merge nested integrals.
        made = sp.Expr.__new__(cls, sp.sympify(function), sp.Tuple(*limits))
        made.is_commutative = True
        return made

    def doit(self, **_: Any) -> Any:
        """Leave it unevaluated: SymPy would search for minutes, and find no antiderivative."""
        return self

    def _sympyrepr(self, printer: Any) -> str:
        return f"Integral({', '.join(map(printer._print, self.args))})"

    def _eval_is_zero(self) -> bool | None:
        return self.limits[0][1] == self.limits[0][2] or None

    def _eval_derivative(self, symbol: Any) -> Any:
        ((x, lower, upper),) = self.limits
        ends = (
            sign * rate * self.function.xreplace({x: end})
            for sign, end in ((-1, lower), (1, upper))
            if (rate := end.diff(symbol)) != 0
        )
        # A mean over directions stays a factor, which an export integrates at high precision.
        same, varying = self.function.as_independent(symbol, as_Add=False)
        inner = sp.S.Zero if symbol == x else same * varying.diff(symbol)
        return sp.Add(self.func(inner, self.limits[0]) if inner != 0 else 0, *ends)

    def _eval_evalf(self, prec: int) -> Any:
        if self.free_symbols:
            return None
        return to_float(_integral(self.function, *self.limits[0], in_grains(prec)), prec)


class EdgeIntegral(LineIntegral):
    """A `LineIntegral` that is analytic at its limits too, and may have a narrow peak at the first."""

    __slots__ = ()


class KernelIntegral(LineIntegral):
    """A `LineIntegral` of a user's function, for which no fixed rule is known to be accurate."""

    __slots__ = ()


class Elementary(sp.Expr):  # type: ignore[misc]
    """A closed form, then the integrand and limits of an equal `EdgeIntegral` that cancels less."""

    __slots__ = ()
    is_commutative = True

    @property
    def free_symbols(self) -> set[Any]:
        return set(self.args[0].free_symbols | self.integral.free_symbols)

    @property
    def integral(self) -> Any:
        return EdgeIntegral(*self.args[1:])

    def differential(self, of: Callable[[Any], Any]) -> Any:
        return of(self.integral)

    def _closed(self, printer: Any) -> str:
        return rf"({printer._print(self.args[0])})"

    _sympystr = _sympyrepr = _latex = _pythoncode = _mpmathcode = _numpycode = _closed

    def _eval_evalf(self, prec: int) -> Any:
        return self.args[0]._evalf(prec)


def in_grains(bits: int) -> int:
    """The next higher multiple of `_GRAIN`."""
    return _GRAIN * (bits // _GRAIN + 1)


@lru_cache(maxsize=4)  # the terms of a Gaussian's integrand each ask for it at the same point
def _erfc(x: Any, precision: int) -> Any:
    """erfc from a table of Taylor series, since MPFR's own takes ten times as long between 2 and 20."""
    if not 0 < x < _TABLE_END:
        return gmpy2.erfc(x)
    place = int(x * _TABLE_STEPS)
    offset, total = x - mpfr(place) / _TABLE_STEPS, 0
    for c in _scaled_erfc(place, 128 * (precision // 128 + 1)):  # several precisions share a table
        total = total * offset + c
    return total * gmpy2.exp(-x * x)


@lru_cache(maxsize=4096)
def _scaled_erfc(place: int, precision: int) -> list[Any]:
    """The coefficients of y = exp(x²) erfc(x) about a point, the highest first: y′ = 2 x y − 2 / √π."""
    with gmpy2.context(precision=precision + 32):
        x = mpfr(place) / _TABLE_STEPS
        terms = [gmpy2.erfc(x) * gmpy2.exp(x * x)]
        terms.append(2 * x * terms[0] - 2 / gmpy2.sqrt(gmpy2.const_pi()))
        while abs(terms[-1]) > gmpy2.mul_2exp(terms[0], -precision) * _TABLE_STEPS ** (len(terms) - 1):
            terms.append(2 * (x * terms[-1] + terms[-2]) / len(terms))
    return terms[::-1]


# Operations beyond those of an `Evaluator`, or in their place.
_FURTHER: dict[Any, Callable[..., Any]] = {
    sp.Lt: operator.lt,
    sp.Le: operator.le,
    sp.Gt: operator.gt,
    sp.Ge: operator.ge,
    sp.Eq: operator.eq,
    sp.Ne: operator.ne,
    sp.And: lambda *tests: all(tests),
    sp.Or: lambda *tests: any(tests),
    sp.Not: operator.not_,
    sp.Xor: lambda *tests: sum(tests) % 2 == 1,
    sp.ITE: lambda test, a, b: a if test else b,
    type(sp.true): lambda: True,
    type(sp.false): lambda: False,
    sp.sign: lambda x: mpfr(gmpy2.sign(x)),
    sp.Heaviside: lambda x, at_zero: mpfr(x > 0) if x else at_zero,
    sp.atan2: gmpy2.atan2,
    sp.erfc: lambda x: _erfc(x, gmpy2.get_context().precision),
    sp.Add: plain_sum,
    Snapped: lambda x, size: (
        x * (abs(x) > gmpy2.mul_2exp(size, _SNAPPED_BITS - gmpy2.get_context().precision))
    ),
}


class NestedEvaluator(Evaluator):
    """An `Evaluator` that also takes cases, integrals to a `Goal`, calls, and all functions of mpmath."""

    def __init__(
        self,
        expression: Any,
        variables: Sequence[Any],
        goal: Goal,
        functions: dict[Any, Callable[..., Any]] | None = None,
    ) -> None:
        self._goal, self._functions = goal, {} if functions is None else functions
        super().__init__(expression, *variables)

    def _inner(self, expression: Any, variables: Sequence[Any]) -> Callable[..., Any]:
        return NestedEvaluator(expression, variables, self._goal, self._functions).compiled

    def _operation(self, e: Any) -> tuple[Callable[..., Any] | None, Sequence[Any]]:
        if isinstance(e, Elementary | ByOrder | GaussRule | InFloats):
            return operator.pos, e.args[:1]
        if isinstance(e, Equivalent):
            return operator.pos, e.args[1:]
        if isinstance(e, Call):
            if e.args[0] not in self._functions:
                self._functions[e.args[0]] = self._defined(e.args[0])
            return self._functions[e.args[0]], e.args[1:]
        if e.is_Piecewise:  # only the case that holds is evaluated
            symbols = list(e.free_symbols)
            pairs = [[self._inner(x, symbols) for x in pair.args] for pair in e.args]
            return partial(_first_case, pairs), symbols
        if isinstance(e, HalfLineIntegral):
            return self._integrated(e.args[0], over_half_line, e.args[1:])
        if isinstance(e, LineIntegral):
            rule = adaptive_gauss if isinstance(e, EdgeIntegral) else _with_singular_ends
            return self._integrated(e, rule, e.limits[0][1:])
        if e.is_Pow and e.exp.is_Integer:
            return lambda x, k=int(e.exp): x**k, [e.base]
        operation, arguments = (_FURTHER[e.func], e.args) if e.func in _FURTHER else super()._operation(e)
        if operation is None and e.is_Function and e.free_symbols:
            stand_ins = [sp.Dummy() for _ in e.args]
            if e.func.__name__ not in (*dir(mpmath), *_RENAMED):
                raise ValueError(f"cannot evaluate {e.func.__name__}(...); write it with other functions")
            operation = by_mpmath(sp.lambdify(stand_ins, e.func(*stand_ins), "mpmath"))
        return operation, arguments

    def _integrated(
        self, integral: Any, rule: Callable[..., Any], settings: Sequence[Any]
    ) -> tuple[Callable[..., Any], Sequence[Any]]:
        """The operation that calls rule(integrand, *settings, goal), and its operands."""
        x, count = integral.limits[0][0], len(settings)
        symbols = list(integral.function.free_symbols - {x})
        integrand = self._inner(integral.function, [x, *symbols])

        def value(*operands: Any) -> Any:
            others = operands[count:]
            return rule(lambda x: integrand(x, *others), *operands[:count], self._goal)

        return value, [*settings, *symbols]

    def _defined(self, definition: Any) -> Callable[..., Any]:
        checks = [(self._inner(x, definition.variables), why) for x, why in definition.checks]
        body = NestedEvaluator(sp.S.Zero, definition.variables, self._goal, self._functions)
        for symbol, value in definition.steps:
            body._places[symbol] = body._place(value)
        body._result = body._place(definition.body)

        def checked(*arguments: Any) -> Any:
            for margin, reason in checks:
                if not margin(*arguments) > 0:
                    raise ValueError(reason)
            return body(*arguments)

        return checked if checks else body.compiled


_RENAMED = ("ceiling", "Ei", "Si", "Ci", "Shi", "Chi", "LambertW", "lowergamma", "elliptic_k", "elliptic_e")


def _with_singular_ends(integrand: Callable[[Any], Any], lower: Any, upper: Any, goal: Goal) -> Any:
    term = term_at(integrand, lower, upper)
    return double_exponential(term, {v: term(v) for v in coarse_grid(goal.bits // 2 + 8)}, goal.bits)


def _first_case(pairs: list[list[Callable[..., Any]]], *at: Any) -> Any:
    for value, test in pairs:
        if test(*at):
            return value(*at)
    return gmpy2.nan()


@lru_cache(maxsize=1024)
def _integral(function: Any, x: Any, lower: Any, upper: Any, bits: int) -> Any:
    """Raise the working precision until it covers the cancellation; then halve the step until converged."""

    def rule(precision: int) -> Callable[[float], Any]:
        with gmpy2.context(precision=precision):
            ends = (NestedEvaluator(end, [], Goal(bits))() for end in (lower, upper))
            plain = term_at(NestedEvaluator(function, [x], Goal(bits)), *ends)

        def term(v: float) -> Any:
            with gmpy2.context(precision=precision):
                return plain(v)

        return term

    guard, grid = 32, coarse_grid(bits)
    with gmpy2.context(precision=bits + 32):
        while guard <= _MOST_GUARD_BITS:
            term, better = rule(bits + guard), rule(bits + guard + 64)
            pairs = {v: (term(v), better(v)) for v in grid}
            rounding_error = gmpy2.fsum(abs(a - b) for a, b in pairs.values())
            if rounding_error <= gmpy2.mul_2exp(gmpy2.fsum(abs(b) for _, b in pairs.values()), -bits):
                return double_exponential(term, {v: a for v, (a, _) in pairs.items()}, bits)
            guard *= 4
    raise ValueError("the integrand is undefined or not real for these values; is a cell flat?")


def confirmed(call: Any, prec: int) -> Any:
    """The value of a `Call` without symbols, as a Float."""
    return to_float(_confirmed(call, in_grains(prec - _GRAIN // 2)), prec)


@lru_cache(maxsize=256)
def _confirmed(call: Any, bits: int) -> Any:
    """Evaluate to ever finer goals, until two results in a row agree."""

    # Long rationals may differ by less than the spare bits can tell from 0.
    spare = _SPARE_BITS + 2 * longest_rational(*call.args[1:])

    def attempt(extra: int) -> Any:
        with gmpy2.context(precision=bits + 2 * extra + spare):
            value = NestedEvaluator(call, [], Goal(bits + extra))()
        if not gmpy2.is_finite(value):
            raise ValueError("the integral is undefined for these values; is a cell flat, or a scale 0?")
        return value

    extra, value = 0, attempt(0)
    with gmpy2.context(precision=bits + _GRAIN):
        error = mpfr(0)
        while True:
            lacking = gmpy2.get_exp(error / value) + bits if error else 0
            extra += in_grains(lacking) if lacking < bits - _GRAIN else max(extra, bits)
            before, value = value, attempt(extra)
            error = abs(value - before)
            # The last result has at least _GRAIN more bits than the one before. Trust half of them.
            if error <= gmpy2.mul_2exp(abs(value), _GRAIN // 2 - bits):
                return value
            if not value or (extra >= _MOST_LOST_BITS and abs(value) < error):
                return mpfr(0)
            if extra >= 2 * _MOST_LOST_BITS:
                warn_of_digits(error / abs(value))
                return value


def warn_of_digits(relative_error: Any) -> None:
    """Warn that a value has fewer digits than were asked for."""
    digits = max(0, int(-gmpy2.log10(relative_error)))
    warnings.warn(
        f"only {digits} digits of an integral could be confirmed; its integrand may be singular or oscillate",
        RuntimeWarning,
        stacklevel=2,
    )
