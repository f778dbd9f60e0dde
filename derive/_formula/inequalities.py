"""Whether some strict polynomial inequalities imply another.

The proof is a certificate of Handelman's kind. Suppose that the premises are positive and f is not. Then
every product of premises is positive, and stays non-negative when multiplied by −f or by a square. If a
combination of such products with non-negative weights, one of them on a positive product, is identically 0,
the supposition is false. The weights are sought in floating point, then solved for and checked exactly. The
degree of the products is bounded, so a true implication may be missed; a false one is never accepted.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import combinations, islice
from typing import Any

import numpy as np
import sympy as sp

from derive._exact import RATIONALS, UnknownSign, sign, solve
from derive._formula.number_fields import sympy_domain
from derive._formula.rational_functions import Ring

_EXTRA_DEGREES = 2  # how far the products' degree may exceed the conclusion's, in the final thinning
_MOST_PRODUCTS = 1500  # keeps one search under about a second
_RESIDUAL = 1e-8  # above this the least-squares fit is rejected; below it, the exact check decides


class Undetermined(UnknownSign):
    """The sign of a polynomial is needed, and does not follow from what is known."""

    def __init__(self, polynomial: Any, expression: Any) -> None:
        super().__init__(f"the sign of {expression} does not follow from the formula's conditions")
        self.polynomial, self.expression = polynomial, expression


class ImpliedSigns:
    """The signs that follow from `premises`, which are positive. `known` ones need no proof."""

    def __init__(self, ring: Ring, premises: Sequence[Any], known: dict[Any, int]) -> None:
        self.ring, self.premises = ring, list(premises)
        self.known: dict[Any, int] = dict(known)

    def __call__(self, factor: Any) -> int:
        if factor not in self.known:
            likely = sign(self.ring.value(factor, self.ring.sample)) or 1
            if (found := next((s for s in (likely, -likely) if self._follows(factor * s)), None)) is None:
                raise Undetermined(factor, self.ring.expression(factor))
            self.known[factor] = found
        return self.known[factor]

    def _follows(self, polynomial: Any) -> bool:
        return implies(self.ring, self.premises, polynomial, 1)

    def assuming(self, factor: Any, chosen: int) -> "ImpliedSigns":
        """The signs under one more premise: that the factor has the `chosen` sign, which may be 0."""
        premises = [*self.premises, factor * chosen] if chosen else self.premises
        return ImpliedSigns(self.ring, premises, self.known | {factor: chosen})


def irredundant(ring: Ring, positive: Iterable[Any]) -> list[Any]:
    """Some of the polynomials, whose being positive implies that all are. The simplest are preferred."""
    kept: list[Any] = []
    for polynomial in sorted(positive, key=lambda p: (_degree(p), len(p), str(p))):
        if not implies(ring, kept, polynomial, 0):
            kept = _thinned(ring, [*kept, polynomial], 0)
    return _thinned(ring, kept, _EXTRA_DEGREES)


@lru_cache(maxsize=256)
def without_implied(positive: tuple[Any, ...]) -> list[Any]:
    """Some of the SymPy expressions, whose being positive implies that all are. The first are preferred.

    Whatever is not a ratio of polynomials, such as π or |a|, counts as one more variable.
    """
    if len(positive) < 2:
        return list(positive)
    # A ratio has the sign of its numerator times its denominator.
    found, options = sp.parallel_poly_from_expr([sp.Mul(*x.as_numer_denom()) for x in positive], domain=sp.QQ)
    ring = Ring(options.gens, sympy_domain(RATIONALS), [1] * len(options.gens))
    polynomials = [ring.polynomials.from_dict(x.rep.to_dict()) for x in found]
    variables = zip(options.gens, ring.polynomials.gens, strict=True)
    known = [g if x.is_positive else -g for x, g in variables if x.is_positive or x.is_negative]
    kept = _thinned(ring, polynomials, 0, known)
    return [x for x, p in zip(positive, polynomials, strict=True) if any(p is other for other in kept)]


def _thinned(ring: Ring, positive: list[Any], extra_degrees: int, known: Sequence[Any] = ()) -> list[Any]:
    """The polynomials without those that follow from the others and the `known` ones. The last go first."""
    for polynomial in positive[::-1]:
        others = [p for p in positive if p is not polynomial]
        if implies(ring, [*others, *known], polynomial, extra_degrees):
            positive = others
    return positive


def implies(ring: Ring, premises: Sequence[Any], conclusion: Any, extra_degrees: int) -> bool:
    """Whether the conclusion is proved to be positive wherever all the premises are."""
    one, least = ring.polynomials.one, _degree(conclusion)
    symbols = [x for x in ring.polynomials.gens if conclusion.degree(x) > 0]
    pairs = [x + s * y for x, y in combinations([*symbols, one], 2) for s in (1, -1)]
    multipliers = [-conclusion, *(x * x for x in (*symbols, *pairs))]
    for degree in range(least, least + extra_degrees + 1):
        strict = list(islice(_products(premises, one, degree), _MOST_PRODUCTS))
        weak = (m * p for m in multipliers for p in strict if _degree(m) + _degree(p) <= degree)
        if _cancel(ring, strict, list(islice(weak, _MOST_PRODUCTS))):
            return True
    return False


def _degree(polynomial: Any) -> int:
    return max(map(sum, polynomial), default=0)


def _products(factors: Sequence[Any], one: Any, degree: int) -> Iterator[Any]:
    """All products up to that degree, those of the fewest factors first."""
    level = [(one, 0, degree)]
    while level:
        following: list[tuple[Any, int, int]] = []
        for product, first, room in level:
            yield product
            following += [
                (product * factor, i, room - _degree(factor))
                for i, factor in enumerate(factors)
                if i >= first and _degree(factor) <= room and len(following) < _MOST_PRODUCTS
            ]
        level = following


def _cancel(ring: Ring, strict: list[Any], weak: list[Any]) -> bool:
    """Whether non-negative weights make these polynomials add up to 0, with those of `strict` adding to 1."""
    from scipy.optimize import nnls

    polynomials, number = strict + weak, ring.coefficients.number
    rows = {powers: i for i, powers in enumerate(dict.fromkeys(m for p in polynomials for m in p))}
    matrix, right = np.zeros((len(rows) + 1, len(polynomials))), [0] * len(rows) + [1]
    try:
        for k, polynomial in enumerate(polynomials):
            for powers, c in polynomial.items():
                matrix[rows[powers], k] = float(number(c))
        matrix /= np.maximum(np.abs(matrix).max(axis=0), np.finfo(float).tiny)
        matrix[-1, : len(strict)] = 1
        weights, residual = nnls(matrix, np.array(right, float), maxiter=30 * len(right))
    except (OverflowError, RuntimeError, np.linalg.LinAlgError):  # beyond floats, or the fit did not converge
        return False
    if residual > _RESIDUAL:
        return False
    used = [int(k) for k in np.argsort(-weights) if weights[k] > 0]
    columns = [
        [*(number(polynomials[k][m]) if m in polynomials[k] else 0 for m in rows), int(k < len(strict))]
        for k in used
    ]
    exact = solve(columns, right)
    return exact is not None and all(weight >= 0 for weight in exact)
