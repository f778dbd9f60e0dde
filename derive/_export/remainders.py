"""A closed form whose terms cancel for small x, as its series there: powers of x, some times log x."""

from collections import defaultdict
from functools import reduce
from math import factorial
from typing import Any

import gmpy2
import sympy as sp
from gmpy2 import mpfr

from derive._export.statements import Assignments, as_rational, assign
from derive._integrals import FAMILIES, Evaluator, family_series

Series = dict[tuple[Any, int], Any]  # the coefficient of x^p log^k x, by (p, k)

_BITS = 320  # a coefficient that cancels to half of these is 0
_HIGHEST = 100  # the power at which a series is cut off
_REACHES = (4, 3, 2, 1.5, 1, 0.5, 0.25)  # the series is used up to the first of these at which it is accurate
_MOST_LOSS = 30  # the sum of its terms' sizes over its value there
_NEGLIGIBLE = 2.0**-58  # a term, beside the largest there


def with_series(closed: Any, x: Any, assignments: Assignments) -> tuple[Any, Any]:
    """The x up to which a closed form's series is used, and its value in floats."""
    with gmpy2.context(precision=_BITS):
        series = _series(closed, x)
        for reach in _REACHES:
            terms = {(p, k): c * mpfr(reach) ** float(p) for (p, k), c in series.items()}
            size = sum(map(abs, terms.values()))
            kept = {
                key: series[key] for key, term in terms.items() if abs(term) > _NEGLIGIBLE * size / _MOST_LOSS
            }
            value = sum(terms[key] * gmpy2.log(reach) ** key[1] for key in kept)
            if abs(value - Evaluator(closed, x)(mpfr(reach))) <= 2.0**-54 * abs(
                value
            ) and size <= _MOST_LOSS * abs(value):
                break
        else:
            raise ValueError("cannot export this law: its series for short lengths does not keep its digits")
    small = assign(assignments, "small", sp.Min(x, as_rational(reach), evaluate=False))
    groups = defaultdict[Any, dict[Any, Any]](dict)
    for (p, k), c in kept.items():
        groups[p % 1, k][p] = as_rational(float(c))
    parts = []
    for (_, k), coefficients in groups.items():
        lowest, highest = min(coefficients), max(coefficients)
        stride, total = sp.gcd([p - lowest for p in coefficients]) or 1, sp.S.Zero
        power = assign(assignments, f"power{len(assignments)}", small**stride) if stride > 1 else small
        for j in range((highest - lowest) // stride, -1, -1):  # Horner's rule, a few terms in each statement
            total = total * power + coefficients.get(lowest + j * stride, 0)
            total = assign(assignments, f"sum{len(assignments)}", total) if j % 6 == 0 else total
        parts.append(total * small**lowest * sp.log(small) ** k)
    return as_rational(reach), sp.Add(*parts)


def _added(terms: list[tuple[tuple[Any, int], Any]]) -> Series:
    sums, sizes = defaultdict[Any, Any](mpfr), defaultdict[Any, Any](mpfr)
    for key, c in terms:
        if key[0] <= _HIGHEST:
            sums[key] += c
            sizes[key] += abs(c)
    return {key: c for key, c in sums.items() if abs(c) > gmpy2.mul_2exp(sizes[key], -_BITS // 2)}


def _times(a: Series, b: Series) -> Series:
    return _added([((p + q, j + k), c * d) for (p, j), c in a.items() for (q, k), d in b.items()])


def _series(e: Any, x: Any) -> Series:
    if not e.has(x):
        return {(sp.S.Zero, 0): Evaluator(e)()}
    if e == x or (e.is_Pow and e.base == x):
        return {(e.as_base_exp()[1], 0): mpfr(1)}
    if e.is_Add:
        return _added([term for part in e.args for term in _series(part, x).items()])
    if e.is_Mul:
        return reduce(_times, (_series(part, x) for part in e.args))
    (((power, _), c),) = _series(e.args[-1], x).items()  # a function of c x^power
    terms = []
    for p, logarithmic, plain in _of_function(e, int(_HIGHEST / power) + 2):
        scale = c ** (int(p) if p == int(p) else Evaluator(p)())
        terms.append(((p * power, 0), scale * (plain + (logarithmic * gmpy2.log(c) if logarithmic else 0))))
        terms.append(((p * power, 1), scale * logarithmic * Evaluator(power)()))
    return _added(terms)


def _of_function(f: Any, count: int) -> list[tuple[Any, Any, Any]]:
    """The terms (a log z + b) z^p of a function of z, as (p, a, b)."""
    steps = [(n, mpfr((-1) ** n) / factorial(n)) for n in range(count)]
    if f.func is sp.exp:
        return [(n, 0, abs(c)) for n, c in steps]
    if f.func is sp.erfc:
        return [
            (0, 0, 1),
            *((2 * n + 1, 0, -2 * c / (2 * n + 1) / gmpy2.sqrt(gmpy2.const_pi())) for n, c in steps),
        ]
    order = f.args[0]
    if f.func is sp.uppergamma and order > 0:
        a = Evaluator(order)()
        return [(0, 0, gmpy2.gamma(a)), *((order + n, 0, -c / (a + n)) for n, c in steps)]
    if f.func is sp.expint and order.is_Integer and order > 0:
        m = int(order) - 1
        return [(n, -c, c * gmpy2.digamma(m + 1)) if n == m else (n, 0, c / (m - n)) for n, c in steps]
    if f.func in FAMILIES[1:] and order >= 0:
        return [(n, *term) for n, term in enumerate(family_series(f.func, int(order), _BITS, 2))]
    raise ValueError(f"cannot export {f.func.__name__} of the order {order}")
