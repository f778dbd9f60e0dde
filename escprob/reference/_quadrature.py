"""Adaptive quadrature of density × weight over the radius, at the working precision.

The weight is a sum of `Part`s and lies between 0 and 1, so the density's mass on a panel bounds what
the panel can add. A panel is integrated only if that bound matters, and is first subdivided until the density
varies slowly on it. In this way a tail of any depth keeps its relative accuracy. Nodes and terms are gmpy2
numbers, for speed. Densities and sums are mpmath numbers, which never underflow.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import gmpy2
from gmpy2 import mpfr
from mpmath import mp

from derive._exact import rounded
from derive._integrals import gauss, node

from ._sphere import Part

_ORDERS = sorted({math.ceil(4 * 1.25**k) for k in range(45)})  # few, so that Gauss's rules are reused
_SAFETY = 100  # the ratio of the reported error to the estimated one
ROUNDING_BITS = 8  # a computed term may be wrong in this many of its last bits

# These trade the number of refinements against their cost. The tests against closed forms check them.
_REFINED_RANGE = 1e6  # a round refines the items whose errors are within this factor of the largest
_MAX_VARIATION = 1000  # of the density between its largest sample and the next ones, on a resolved panel
_MAX_ORDER_PER_BIT = 0.45  # beyond this order per bit of precision, a piece is halved instead
_TANH_SINH_RANGE = 11  # of the rule's variable; the last node is about 1e-40000 of the width from the end


@dataclass(frozen=True)
class Lengths:
    """The density of a step's length, with what the quadrature needs to know of it.

    density: the function, which returns mpmath numbers.
    cuts: breakpoints for the first panels, such as its scale and its peaks.
    rough: the radii at which it may have a kink, a jump or a singularity.
    quick: the same function in gmpy2 numbers, if there is one.
    kinks: searches an interval for more radii that belong in `rough`.
    """

    density: Callable[[Any], Any]
    cuts: Sequence[Any] = ()
    rough: list[Any] = field(default_factory=list)
    quick: Callable[[Any], Any] | None = None
    kinks: Callable[[Any, Any], list[Any]] = lambda lower, upper: []


class Integral(NamedTuple):
    """A value, the error of the quadrature, and the error that only more precision can lower."""

    value: Any
    error: Any
    rounding_error: Any


def to_mpf(number: Any) -> Any:
    """A gmpy2, Python or algebraic number as mpmath's."""
    mantissa, exponent = rounded(number).as_mantissa_exp()
    return mp.mpf((mantissa, int(exponent)))


def to_mpfr(number: Any) -> Any:
    """A finite mpmath number as gmpy2's, whose exponents are bounded: a tiny one underflows to 0."""
    return gmpy2.mul_2exp(mpfr(number.man * int(mp.sign(number))), max(number.exp, -(2**31)))


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Work at this precision in both libraries, and restore the caller's afterwards."""
    with mp.workprec(bits), gmpy2.context(precision=bits):
        yield


def integrate(
    lengths: Lengths, parts: Sequence[Part], span: tuple[Any, Any], tolerance: Any, magnitude: Any = 1
) -> Integral:
    """The integral over the span, to a relative tolerance. `magnitude` bounds the terms of the weight.

    Each round refines the panels and pieces with the largest errors. If the budget of refinements runs out,
    the result is returned with the error that it has.
    """
    ends = [span[0]]
    last = max([*lengths.cuts, *lengths.rough, span[0], *(part.lower for part in parts)])
    for cut in sorted([*lengths.cuts, *lengths.rough, 2 * last]):
        if _apart(ends[-1], cut) and _apart(cut, span[1]):
            ends.append(cut)
    items: list[_Panel | _Piece] = [_Panel(lengths, parts, a, b) for a, b in pairwise([*ends, span[1]])]
    rounding, total_scale = mp.ldexp(to_mpf(magnitude), ROUNDING_BITS - mp.prec), mp.zero
    # The budget only ends a hopeless integral. A valid one needs more refinements at a higher precision.
    budget = 40 * len(parts) + 30 * mp.prec + 20 * len(items)
    while True:
        value = mp.fsum(item.value for item in items)
        error = _SAFETY * mp.fsum(item.error for item in items)
        rounding_error = rounding * total_scale + _SAFETY * mp.fsum(item.truncation_error for item in items)
        goal = max(tolerance * abs(value), rounding_error)
        if error <= goal or budget < 0:
            return Integral(value, error, rounding_error)
        share = goal / (_SAFETY * len(items))
        threshold = max(share, max(item.error for item in items) / _REFINED_RANGE)
        following = [item for item in items if item.error < threshold]
        for item in (item for item in items if item.error >= threshold):
            following += (refined := item.refine(share))
            if isinstance(item, _Panel) and not any(isinstance(x, _Panel) for x in refined):
                total_scale += item.scale
            else:
                budget -= 1
        items = following


def _apart(lower: Any, upper: Any) -> bool:
    """Whether the second radius exceeds the first by more than rounding."""
    return bool(lower + gmpy2.div_2exp(lower, mp.prec - ROUNDING_BITS) < upper)


def _among(radius: Any, radii: Sequence[Any]) -> bool:
    """Whether the radius equals one of the others, to within rounding."""
    return any(not (_apart(radius, x) or _apart(x, radius)) for x in radii)


class _Panel:
    """An interval of radii that is not integrated yet. Its error is a bound on its mass.

    It is `resolved` if a quadrature rule can integrate the density on it without subdivision. Its `scale` is
    the size of radius × density there. The rounding error of its integral is proportional to that.
    """

    value = truncation_error = mp.zero

    def __init__(self, lengths: Lengths, parts: Sequence[Part], lower: Any, upper: Any) -> None:
        self.lengths, self.lower, self.upper = lengths, lower, upper
        self.parts = [part for part in parts if part.lower < upper and lower < part.upper]
        if gmpy2.is_infinite(upper):
            self.middle = 4 * lower
            masses = [lengths.density(x * lower) * to_mpf(x * lower) for x in (1, 4, 256)]
            self.resolved = masses[2] * 256**4 > masses[0]  # a heavy tail is integrated in one piece
            self.error = self.scale = 4 * max(masses)
            return
        self.middle = gmpy2.sqrt(lower * upper) if upper > 4 * lower > 0 else (lower + upper) / 2
        inner = [lengths.density(lower + (upper - lower) * x / 16) for x in (1, 5, 11, 15)]
        samples = [*self._at_end(lower, upper), *inner, *self._at_end(upper, lower)]
        top = samples.index(max(samples))
        varies_slowly = min(samples[max(top - 1, 0) : top + 2]) * _MAX_VARIATION >= samples[top]
        self.resolved = (varies_slowly and not upper > 8 * lower > 0) or not _apart(lower, self.middle)
        self.scale = samples[top] * to_mpf(upper)
        self.error = samples[top] * to_mpf(upper - lower) + mp.eps * self.scale
        if not varies_slowly and 0 < top < len(samples) - 1:
            self.error *= 10**100  # a peak of unknown height lies between the samples

    def _at_end(self, end: Any, other: Any) -> list[Any]:
        """The density at an end, or nothing at an integrable singularity, which tanh-sinh will handle."""
        if not _among(end, self.lengths.rough):
            return [self.lengths.density(end)] if end else []
        radii = [end + (other - end) / 2**k for k in (50, 40)]
        if _among(radii[0], [end]):
            return []
        nearer, near = map(self.lengths.density, radii)
        return [] if 2 * near < nearer < 2**10 * near else [nearer]

    def refine(self, share: Any) -> list["_Panel | _Piece"]:
        """Smaller panels, or if the density is resolved and has no kink here, a piece for each part."""
        cuts = [self.middle]
        if self.resolved:
            cuts = self.lengths.kinks(self.lower, self.upper)
            self.lengths.rough.extend(cuts)
        if cuts:
            ends = pairwise((self.lower, *cuts, self.upper))
            return [_Panel(self.lengths, self.parts, lower, upper) for lower, upper in ends]
        unit, density = mp.one, self.lengths.quick
        if density is None or self.scale < mp.ldexp(1, -(2**24)):  # gmpy2 might underflow
            unit, density = self.scale, cache(lambda x: to_mpfr(self.lengths.density(x) / unit))
        pieces: list[_Panel | _Piece] = []
        for part in self.parts:
            a, b = max(part.lower, self.lower), min(part.upper, self.upper)
            if _apart(a, b):
                rough = [x if _among(x, [*self.lengths.rough, gmpy2.inf()]) else None for x in (a, b)]
                if part.line:  # r = ℓ cosh x removes the square-root singularity at r = ℓ
                    a, b = gmpy2.acosh(a / part.line), gmpy2.acosh(b / part.line)
                elif gmpy2.is_infinite(b):  # r = −1/x maps the infinite range to a finite one
                    a, b = -1 / a, mpfr(0)
                pieces.append(_Piece(density, unit, part, (a, b), rough))
        return pieces


@dataclass
class _Piece:
    """The integral of unit × density × part over a span. `rough` holds the radius of each singular end.

    Its error is the difference between its last two rules: Gauss's, or tanh-sinh if an end is singular.
    """

    density: Callable[[Any], Any]
    unit: Any
    part: Part
    span: tuple[Any, Any]
    rough: list[Any]

    def __post_init__(self) -> None:
        self.smooth, self.value, self.orders = self.rough == [None, None], mp.zero, list[int]()
        for order in (4, 7) if self.smooth else (2, 4):
            self._apply(order)

    def refine(self, share: Any) -> list["_Panel | _Piece"]:
        """Raise the order to what should bring the error down to `share`, or if that is too high, bisect."""
        before, last = self.orders[-2:]
        order = 2 * last
        if self.smooth:
            # The error is that of the order `before`, and the correct bits grow in proportion to the order.
            gained, wanted = (mp.mag(self.size / x) for x in (self.error, share or self.error))
            least = max(min(before * wanted / gained if gained > 1 else math.inf, 3 * last), 1.15 * last)
            order = next(x for x in _ORDERS if x >= least)
        if order < _MAX_ORDER_PER_BIT * mp.prec:
            self._apply(order)
            return [self]
        (a, b), middle = self.span, sum(self.span) / 2
        return [
            replace(self, span=(a, middle), rough=[self.rough[0], None]),
            replace(self, span=(middle, b), rough=[None, self.rough[1]]),
        ]

    def _apply(self, order: int) -> None:
        self.truncation_error, start, width = mp.zero, self.span[0], self.span[1] - self.span[0]
        if self.smooth:
            terms = [self._term(start + width * x) * weight for x, weight in gauss(order)]
        else:
            terms = list(self._tanh_sinh(mpfr(1) / order))
        value, self.size = (self.unit * to_mpf(width * sum(x)) for x in (terms, map(abs, terms)))
        self.error, self.value = min(abs(value - self.value), 2 * self.size), value
        self.orders.append(order)

    def _locate(self, x: Any) -> tuple[Any, Any, Any]:
        """The radius, t and dr/dx."""
        if self.part.line:
            sinh, cosh = gmpy2.sinh_cosh(x)
            return self.part.line * cosh, self.part.line * sinh, self.part.line * sinh
        return (-1 / x, 0, 1 / x**2) if x < 0 else (x, 0, 1)

    def _term(self, x: Any) -> Any:
        radius, t, slope = self._locate(x)
        return self.density(radius) * slope * self.part(radius, t)

    def _tanh_sinh(self, spacing: Any) -> Iterator[Any]:
        """The terms of the tanh-sinh rule, from the middle to each end until they are negligible.

        The last term on each side estimates what is left out, and is added to the truncation error.
        """
        (a, b), largest = self.span, mpfr(0)
        halves = (a, b - a, self.rough[0]), (b, a - b, self.rough[1])
        for first, (end, width, singular) in enumerate(halves):  # the middle node belongs to the first half
            term = mpfr(0)
            for k in range(first, int(_TANH_SINH_RANGE / spacing)):
                gap, slope = node(-k * spacing, mpfr(0), mpfr(1))  # from the end, as a fraction of the width
                if singular is not None and _among(self._locate(end + width * gap)[0], [singular]):
                    break
                yield (term := self._term(end + width * gap) * spacing * slope)
                largest = max(largest, abs(term))
                if gap < 1e-20 and abs(term) <= gmpy2.div_2exp(largest, mp.prec):
                    break
            self.truncation_error += self.unit * to_mpf(abs(term * width) / spacing)
