"""Hold a claim against a mean over directions, an expectation or a series.

These hold roots, angles and integrals, for which equality cannot be decided. So the two sides are compared
to many digits on every piece, which can refute a claim, and their difference is simplified, which can prove
it. If neither happens, the verdict says how many digits agreed.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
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
from derive._integrals.directions import LENGTH, IsotropicFormula
from derive._integrals.origins import origin_of

# The digits to which the sides are compared, by the depth of their integrals. Each takes about as long.
_DIGITS = (50, 30, 15)
_SPARE_DIGITS = 3  # of those, that may be wrong without refuting a claim
_MOST_OPERATIONS = 600  # in a difference that is given to `simplify`, which takes minutes on larger ones
_DRAWS = 300  # values of the symbols, from which those that are compared are picked
_MOST_SAMPLES = (48, 12, 3)  # that are compared, again by the depth of the integrals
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
        ours, theirs = _number(claimed, digits), _number(actual, digits)
        if ours is None or theirs is None or theirs is sp.nan:
            return None
        shown = (number if x.has(sp.Integral) else x for x, number in ((claimed, ours), (actual, theirs)))
        if ours is sp.nan:
            return Counterexample(ValuesByName(at), sp.nan, [*shown][1])
        difference, size = abs(ours - theirs), max(abs(ours), abs(theirs))
        if difference * 10 ** (digits - _SPARE_DIGITS) <= size:
            self.agreed.append(
                min(digits, int(sp.log(size / difference, 10).evalf())) if difference else digits
            )
            return None
        # Each decimal may be off by half a unit of its last digit.
        others = (_number(_at(x, values), digits) for x in self.neighbours())
        leeway = sum(abs(x - ours) for x in others if x is not None and x is not sp.nan) / 2
        return Counterexample(ValuesByName(at), *shown, bool(difference <= leeway))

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
    comparison, own = _Comparison(claim, neighbours), _breaks(claim)
    breaks = _in_order([sp.S.Zero, *(x for _, *ends in mean._ranges for x in ends), *(own or ())])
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
    proved = own is not None and all(_simplifies_to_zero(ours - truth) for ours, truth in branches)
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
    """Values of the symbols that reach as many cases of the two sides as possible.

    Half of the draws are small whole numbers, at which cells touch and cases meet.
    """
    random, symbols = Random(0), alphabetical(both.free_symbols)
    cases: dict[Any, list[dict[Any, Any]]] = {}
    for draw in range(_DRAWS if symbols else 1):
        sizes = (
            random.randint(0, 3)
            if draw >= _DRAWS // 2
            else sp.Rational(round(101 * 2 ** random.uniform(-4, 3)), 101)
            for _ in symbols
        )
        at = {
            x: sp.S(size)
            * (-1 if x.is_nonpositive else 1 if x.is_nonnegative or not draw else random.choice((1, 1, -1)))
            for x, size in zip(symbols, sizes, strict=True)
        }
        if holds_at(positive, at):
            signature = tuple(
                sp.sign(x.xreplace(at).evalf()) for x in _switches(both) if x.free_symbols <= at.keys()
            )
            cases.setdefault(signature, []).append(at)
    # The first of each case, then the second of each, and so on.
    ranked = sorted(((k, at) for found in cases.values() for k, at in enumerate(found)), key=lambda x: x[0])
    return (at for _, at in ranked[: _MOST_SAMPLES[_depth(both)]])


def _switches(e: Any) -> list[Any]:
    """The expressions whose signs choose among the cases of an expression."""
    found = [x.lhs - x.rhs for x in e.atoms(sp.Rel)]
    for x in e.atoms(*_SWITCHES):
        extreme = isinstance(x, sp.Min | sp.Max)
        found += [a - b for k, a in enumerate(x.args) for b in x.args[:k]] if extreme else x.args[:1]
    return sorted({x for x in found if x.free_symbols}, key=sp.default_sort_key)


def _breaks(claim: Any) -> list[Any] | None:
    """The lengths at which the claim may change its case, or None if they cannot be found."""
    found = []
    for switch in _switches(claim):
        for part in sp.fraction(sp.together(switch)):
            if not part.is_polynomial(LENGTH) or sp.degree(part, LENGTH) > 2:
                return None
            found += [x for x in sp.roots(part, LENGTH) if x.is_positive] if part.has(LENGTH) else []
    return found


def _in_order(lengths: list[Any]) -> list[Any]:
    """The distinct lengths, ascending. Two that agree to all the digits compared are one."""
    return [x for _, x in sorted({x.evalf(_DIGITS[0] - _SPARE_DIGITS): x for x in lengths[::-1]}.items())]


def _between(lower: Any, upper: Any, share: Any) -> Any:
    """A short rational near that share of the way from one length to another."""
    place, width = (
        sp.Rational(x.evalf(_DIGITS[0])) for x in (lower + share * (upper - lower), upper - lower)
    )
    return place.limit_denominator(int(1000 / width) + 1)


def _branch(e: Any, at: dict[Any, Any]) -> Any:
    """The expression without its cases: each is replaced by the one that holds at a point."""
    if isinstance(e, sp.Piecewise):
        return next((_branch(value, at) for value, test in e.args if test.xreplace(at) is sp.true), sp.nan)
    if not e.has(sp.Piecewise, *_SWITCHES):
        return e
    parts = [_branch(x, at) for x in e.args]
    values = [x.xreplace(at).evalf(_DIGITS[0]) for x in parts] if isinstance(e, _SWITCHES) else []
    if not (values and all(x.is_Number and x.is_finite for x in values)):
        return e.func(*parts)
    if isinstance(e, sp.Min | sp.Max):
        return parts[values.index((min if isinstance(e, sp.Min) else max)(values))]
    return parts[0] * (-1 if values[0] < 0 else 1) if isinstance(e, sp.Abs) else e.func(*values)


def _at(e: Any, values: dict[str, Any]) -> Any:
    return e.xreplace({x: values[x.name] for x in e.free_symbols if x.name in values})


def _depth(*expressions: Any) -> int:
    """0 without integrals, 1 if each is in one variable, and else 2."""
    integrals = [x for e in expressions for x in e.atoms(sp.Integral)]
    return (
        2
        if any(len(x.limits) > 1 or x.function.has(sp.Integral) for x in integrals)
        else int(bool(integrals))
    )


def _number(e: Any, digits: int) -> Any:
    """The value to those digits; NaN if it is undefined or not real; None if it cannot be confirmed."""
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always")
        try:
            value = e.evalf(digits, maxn=4 * digits)
        except (ValueError, TypeError, ArithmeticError):
            return None
    if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        return sp.nan
    parts = value.as_real_imag()
    if doubts or not all(x.is_Number for x in parts):
        return None
    # SymPy gives a sum that cancels entirely as a number of one bit, and one that nearly does with few.
    real, imaginary = (sp.S.Zero if x.is_Float and x._prec <= 1 else x for x in parts)
    if real.is_Float and real._prec < 3 * digits:
        return None
    return sp.nan if abs(imaginary) * 10**digits > abs(real) else real


def _simplifies_to_zero(difference: Any) -> bool:
    hidden = difference.xreplace({x: sp.Dummy(real=True) for x in difference.atoms(sp.Integral)})
    if hidden == 0 or (hidden := sp.expand(hidden)) == 0:
        return True
    if sp.count_ops(hidden) > _MOST_OPERATIONS:
        return False
    # Functions that differ only by a constant are brought to one, which `simplify` does not do by itself.
    hidden = hidden.replace(sp.asin, lambda x: sp.pi / 2 - sp.acos(x)).replace(
        sp.erfc, lambda x: 1 - sp.erf(x)
    )
    forms = (hidden, hidden.rewrite(sp.exp), sp.expand_func(hidden).rewrite(sp.log))
    return any(sp.simplify(form) == 0 for form in dict.fromkeys(forms))
