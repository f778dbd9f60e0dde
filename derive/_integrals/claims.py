"""Hold a claim against a mean over directions, an expectation or a series.

These hold roots, angles and integrals, for which equality cannot be decided. So the two sides are compared
to many digits on every piece, which can refute a claim, and their difference is simplified, which can prove
it. If neither happens, the verdict says how many digits agreed.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cmp_to_key
from itertools import pairwise, product
from random import Random
from typing import Any

import sympy as sp

from derive._formula import (
    Counterexample,
    ValuesByName,
    Verdict,
    alphabetical,
    by_name,
    holds_at,
    without_floats,
)
from derive._integrals.definitions import holds_calls
from derive._integrals.directions import LENGTH, IsotropicFormula
from derive._integrals.evaluation import longest_rational
from derive._integrals.origins import origin_of

# The digits to which the sides are compared, by the depth of their integrals. Each takes about as long.
_DIGITS = (50, 30, 15)
_SPARE_DIGITS = 3  # of those, that may be wrong without refuting a claim
_MOST_OPERATIONS = 600  # in a difference that is given to `simplify`, which takes minutes on larger ones
_DRAWS = 300  # values of the symbols, from which those that are compared are picked
_MOST_SAMPLES = (48, 12, 3)  # that are compared, again by the depth of the integrals
_LINES = 2  # draws through which each symbol is varied alone
_GRID = [sp.Rational(3, 2) ** k for k in range(-50, 51)]  # from 1e-9 to 1e9
_SWITCHES = (sp.Abs, sp.sign, sp.Heaviside, sp.Min, sp.Max)


@dataclass
class _Comparison:
    """Compares a claim with the truth at single points, and keeps the fewest digits that agreed."""

    claim: Any
    neighbours: Callable[[], list[Any]]  # the claim with each of its decimals rounded otherwise
    agreed: list[int] = field(default_factory=list)

    def counterexample(self, at: dict[Any, Any], truth: Any) -> Counterexample | None:
        values = {x.name: value for x, value in at.items()}
        claimed, actual = (_at(x, values) for x in (self.claim, truth))
        digits = _DIGITS[_depth(claimed, actual)]
        (ours, our_error), (theirs, their_error) = _number(claimed, digits), _number(actual, digits)
        if ours is None or theirs is None or theirs is sp.nan:
            return None
        # An integral is shown by its value.
        claimed, actual = (y if x.has(sp.Integral) else x for x, y in ((claimed, ours), (actual, theirs)))
        if ours is sp.nan:
            return Counterexample(ValuesByName(at), sp.nan, actual)
        difference, size = abs(ours - theirs), max(abs(ours), abs(theirs))
        if 0 < our_error + their_error >= difference:  # one side has cancelled, and the other is as small
            self.agreed += [digits] * bool((our_error + their_error) * 10**digits < 1)
            return None
        if difference * 10 ** (digits - _SPARE_DIGITS) <= size:
            self.agreed.append(
                min(digits, int(sp.log(size / difference, 10).evalf())) if difference else digits
            )
            return None
        # Each decimal may be off by half a unit of its last digit.
        others = (_number(_at(x, values), digits)[0] for x in self.neighbours())
        leeway = sum(abs(x - ours) for x in others if x is not None and x is not sp.nan) / 2
        return Counterexample(ValuesByName(at), claimed, actual, bool(difference <= leeway))

    def undecided(self) -> Verdict:
        if not self.agreed:
            return Verdict("undecided", reason="the claim could not be evaluated at any sample")
        digits, count = min(self.agreed), len(self.agreed)
        where = f"at each of {count} samples" if count > 1 else "at the one sample"
        reason = f"the difference was not simplified to 0, but {digits} digits agree {where}"
        return Verdict("undecided", reason=reason, digits=digits)


def verify_mean(claim: Any, neighbours: Callable[[], list[Any]], mean: IsotropicFormula) -> Verdict:
    """The verdict on a claim in the length r, range by range."""
    claim = by_name(without_floats(claim), {x.name: x for x in (LENGTH, *mean._derivation.parameters)})
    if mean._derivation.parameters:  # those of a start
        return _verify(claim, neighbours, mean.piecewise, mean._derivation.assumed())
    poles = [x.base for x in claim.atoms(sp.Pow) if x.exp.is_negative and x.base.is_polynomial(LENGTH)]
    comparison, (own, complete) = _Comparison(claim, neighbours), _breaks(_switches(claim), LENGTH)
    own += _breaks(sorted(poles, key=sp.default_sort_key), LENGTH)[0]
    breaks = _in_order([sp.S.Zero, *(x for _, *ends in mean._ranges for x in ends), *own])
    branches = []
    for lower, upper in pairwise([*breaks, 4 * breaks[-1]]):
        inside = [
            _between(lower, upper, share)
            for share in (sp.Rational(3, 7), sp.Rational(1, 97), sp.Rational(88, 89))
        ]
        truth = next((x for x, a, b in mean._ranges if a < inside[0] < b), mean._outside)
        for length in inside:
            if found := comparison.counterexample({LENGTH: length}, truth):
                return Verdict("refuted", found)
        branches.append((_branch(claim, {LENGTH: inside[0]}), truth))
    proved = complete and all(_simplifies_to_zero(ours - truth) for ours, truth in branches)
    for k, length in enumerate(breaks):
        if found := comparison.counterexample({LENGTH: length}, mean(length)):
            return Verdict("almost everywhere" if proved else "refuted", found)
        # The mean is continuous, so at a break the claim is right if it continues one of its two sides.
        here = _branch(claim, {LENGTH: length})
        continues = here in [ours for ours, _ in branches[max(k - 1, 0) : k + 1]]
        proved = proved and (continues or _simplifies_to_zero(here.xreplace({LENGTH: length}) - mean(length)))
    return Verdict("proved") if proved else comparison.undecided()


def verify_expression(claim: Any, neighbours: Callable[[], list[Any]], truth: Any) -> Verdict:
    """The verdict on a claim about an expectation or a series, for the values for which that was derived."""
    origin = origin_of(truth)
    positive = origin.formula._derivation.assumed() if origin else []
    own = {x.name: x for x in truth.free_symbols}
    known = [by_name(x, own) for x in positive if {y.name for y in x.free_symbols} <= own.keys()]
    return _verify(by_name(without_floats(claim), own), neighbours, truth, known)


def _verify(claim: Any, neighbours: Callable[[], list[Any]], truth: Any, positive: Sequence[Any]) -> Verdict:
    comparison = _Comparison(claim, neighbours)
    # What is known to be positive needs no bars.
    plain = {abs(x): x for x in positive if not x.has(sp.Abs)}
    difference = claim.xreplace(plain) - truth.xreplace(plain)
    if difference == 0:
        return Verdict("proved")
    for at in _samples(sp.Tuple(claim, truth), positive):
        if found := comparison.counterexample(at, truth):
            return Verdict("refuted", found)
    signs = {x: sp.Dummy(positive=True) for x in positive if x.is_Symbol}
    return Verdict("proved") if _simplifies_to_zero(difference.xreplace(signs)) else comparison.undecided()


def _samples(both: Any, positive: Sequence[Any]) -> Iterator[dict[Any, Any]]:
    """Values of the symbols that reach as many cases of the two sides as possible."""
    symbols = alphabetical(both.free_symbols)
    switches = [x for x in _switches(both) if x.free_symbols <= set(symbols)]
    drawn = [at for at in _draws(symbols) if holds_at(positive, at)]
    # Along each symbol from the first draws, every range between the switches' zeros gets a sample.
    for at, x, way in product(drawn[:_LINES], symbols, (1, -1)):
        fixed = {y: value for y, value in at.items() if y != x} | {x: way * LENGTH}
        if ends := _breaks([switch.xreplace(fixed) for switch in switches], LENGTH)[0]:
            ranges = pairwise([sp.S.Zero, *ends, 4 * ends[-1]])
            moved = (at | {x: way * _between(lower, upper, sp.Rational(3, 7))} for lower, upper in ranges)
            drawn += [at for at in moved if holds_at(positive, at)]
    cases: dict[Any, list[dict[Any, Any]]] = {}
    for at in drawn:
        cases.setdefault(tuple(sp.sign(x.xreplace(at).evalf()) for x in switches), []).append(at)
    # The first of each case, then the second of each, and so on.
    ranked = sorted(((k, at) for found in cases.values() for k, at in enumerate(found)), key=lambda x: x[0])
    return (at for _, at in ranked[: max(_MOST_SAMPLES[_depth(both)], min(len(cases), _MOST_SAMPLES[0]))])


def _draws(symbols: Sequence[Any]) -> Iterator[dict[Any, Any]]:
    """Random values near 1, and then small whole numbers, at which cells touch and cases meet."""
    random = Random(0)
    for draw in range(_DRAWS if symbols else 1):
        at = {}
        for x in symbols:
            size = sp.Rational(round(101 * 2 ** random.uniform(-4, 3)), 101)
            size = sp.S(random.randint(0, 3)) if draw >= _DRAWS // 2 else size
            at[x] = (
                -size
                if x.is_nonpositive or (draw and not x.is_nonnegative and random.random() < 1 / 3)
                else size
            )
        yield at


def _switches(e: Any) -> list[Any]:
    """The expressions whose signs choose among the cases of an expression."""
    found = [x.lhs - x.rhs for x in e.atoms(sp.Rel)]
    for x in e.atoms(*_SWITCHES):
        extreme = isinstance(x, sp.Min | sp.Max)
        found += [a - b for k, a in enumerate(x.args) for b in x.args[:k]] if extreme else x.args[:1]
    return sorted({x for x in found if x.free_symbols}, key=sp.default_sort_key)


def _breaks(switches: list[Any], length: Any) -> tuple[list[Any], bool]:
    """The positive lengths at which a switch changes sign, in order; and whether these are exact and all.

    Inner switches come first, so that between their breaks the outer ones are smooth. Where one is then no
    ratio of polynomials, the points of a grid on both sides of each change stand for its zero.
    """
    found, complete = list[Any](), True
    for switch in sorted((x for x in switches if x.has(length)), key=lambda x: len(_switches(x))):
        for lower, upper in pairwise([sp.S.Zero, *found, sp.oo]):
            inside = _between(lower, 2 * lower + 1 if upper is sp.oo else upper, sp.S.Half)
            for part in sp.fraction(sp.together(_branch(switch, {length: inside}))):
                if (zeros := _real_zeros(part, length)) is None:
                    signs = [sp.sign(part.xreplace({length: x}).evalf()) for x in _GRID]
                    changes = (
                        pair for pair, (a, b) in zip(pairwise(_GRID), pairwise(signs), strict=True) if a != b
                    )
                    zeros, complete = [x for pair in changes for x in pair], False
                found = _in_order(
                    [*found, *(x for x in zeros if _compare(lower, x) < 0 < _compare(upper, x))]
                )
    return found, complete


def _real_zeros(e: Any, length: Any) -> list[Any] | None:
    """The real zeros of a polynomial, or None if it is none or they cannot be found."""
    if not e.has(length):
        return []
    if not e.is_polynomial(length):
        return None
    polynomial = sp.Poly(e, length)
    if polynomial.degree() <= 2:
        return [x for x in sp.roots(polynomial) if x.is_real]
    return polynomial.real_roots() if polynomial.domain.is_QQ or polynomial.domain.is_ZZ else None


def _compare(a: Any, b: Any) -> int:
    """The sign of a − b. It is 0 if they agree to more digits than their rationals can account for."""
    difference = (a - b).evalf(5, maxn=4 * _DIGITS[0] + 2 * longest_rational(a, b))
    return 0 if difference.is_Float and difference._prec <= 1 else int(sp.sign(difference))


def _in_order(lengths: list[Any]) -> list[Any]:
    """The distinct lengths, ascending."""
    ordered = sorted(lengths, key=cmp_to_key(_compare))
    return ordered[:1] + [b for a, b in pairwise(ordered) if _compare(a, b)]


def _between(lower: Any, upper: Any, share: Any) -> Any:
    """A short rational near that share of the way from one length to another."""
    digits = _DIGITS[0] + 2 * longest_rational(lower, upper)
    start, end = (sp.Rational(x.evalf(digits)) for x in (lower, upper))
    return (start + share * (end - start)).limit_denominator(int(1000 / (end - start)) + 1)


def _branch(e: Any, at: dict[Any, Any]) -> Any:
    """The expression without its cases: each is replaced by the one that holds at a point."""
    if isinstance(e, sp.Piecewise):
        return next((_branch(value, at) for value, test in e.args if test.xreplace(at) is sp.true), sp.nan)
    if not e.has(sp.Piecewise, *_SWITCHES):
        return e
    parts = [_branch(x, at) for x in e.args]
    values = [x.xreplace(at) for x in parts] if isinstance(e, _SWITCHES) else []
    if not (values and all((y := x.evalf()).is_Number and y.is_finite for x in values)):
        return e.func(*parts)
    if isinstance(e, sp.Min | sp.Max):
        return parts[values.index((min if isinstance(e, sp.Min) else max)(values, key=cmp_to_key(_compare)))]
    sign = _compare(values[0], sp.S.Zero)
    return parts[0] * (sign or 1) if isinstance(e, sp.Abs) else e.func(sign, *values[1:])


def _at(e: Any, values: dict[str, Any]) -> Any:
    """An expression at these values. It is NaN if one of its conditions is undefined there."""
    try:
        return e.xreplace({x: values[x.name] for x in e.free_symbols if x.name in values})
    except TypeError:
        return sp.nan


def _depth(*expressions: Any) -> int:
    """0 without integrals, 1 if each is in one variable, and else 2."""
    integrals = [x for e in expressions for x in e.atoms(sp.Integral)]
    return (
        2
        if any(len(x.limits) > 1 or x.function.has(sp.Integral) for x in integrals)
        else int(bool(integrals))
    )


def _number(e: Any, digits: int) -> tuple[Any, Any]:
    """The value to those digits and 0; or, if its terms cancel entirely, 0 and a bound on its size.

    The value is NaN if it is undefined or not real, and None if it cannot be confirmed.
    """
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always")
        try:
            value = e.evalf(digits, maxn=4 * digits)
        except (ValueError, TypeError, ArithmeticError):
            return None, 0
    if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        return sp.nan, 0
    real, imaginary = value.as_real_imag()
    if doubts or not (real.is_Number and imaginary.is_Number):
        return None, 0
    # SymPy gives a sum that cancels entirely as a bound of one bit, and one that nearly does with few.
    if imaginary.is_Float and imaginary._prec > 1 and abs(imaginary) * 10**digits > abs(real):
        return sp.nan, 0
    if real.is_Float and real._prec < 3 * digits:
        return (sp.S.Zero, 4 * abs(sp.Rational(real))) if real._prec <= 1 else (None, 0)
    return real, 0


def _simplifies_to_zero(difference: Any) -> bool:
    if holds_calls(difference):
        return bool(difference == 0)
    hidden = difference.xreplace({x: sp.Dummy(real=True) for x in difference.atoms(sp.Integral)})
    # Related functions are brought to one, which `simplify` does slowly or not at all.
    hidden = hidden.replace(sp.asin, lambda x: sp.pi / 2 - sp.acos(x)).replace(
        sp.erfc, lambda x: 1 - sp.erf(x)
    )
    hidden = sp.expand(hidden.rewrite([sp.sinh, sp.cosh, sp.tanh], sp.exp))
    if hidden == 0 or sp.count_ops(hidden) > _MOST_OPERATIONS:
        return bool(hidden == 0)
    return any(
        sp.simplify(form) == 0 for form in dict.fromkeys((hidden, sp.expand_func(hidden).rewrite(sp.log)))
    )
