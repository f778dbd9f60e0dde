"""Closed forms in x whose terms cancel, in forms that do not.

For small x that is their series: powers of x, some times log x. For large x it is their leading term times a
fitted polynomial. The closed forms must be multiplied out.
"""

from collections import defaultdict
from functools import partial, reduce
from math import factorial
from typing import Any

import gmpy2
import numpy as np
import sympy as sp
from gmpy2 import mpfr
from numpy.polynomial import chebyshev

from derive._export.statements import Assignments, as_rational, assign
from derive._integrals import FAMILIES, Evaluator, family_series

Series = dict[tuple[Any, int], Any]  # the coefficient of x^p log^k x, by (p, k)

_BITS = 320  # the working precision. A coefficient that loses half of it to cancellation is 0
_HIGHEST = 100  # the power at which a series is cut off
_REACHES = (4, 3, 2, 1.5, 1, 0.5, 0.25)  # the series is used up to the first of these at which it is accurate
_MOST_LOSS = 30  # the most that the series may cancel there: the sum of its terms' sizes, over its value
_NEGLIGIBLE = 2.0**-58  # a term is dropped below this fraction of the largest
_HANDOVER = 1e6  # the same ratio for the closed form, beyond which the series must reach further
# For a function of exp(−z): the z at which one form may hand over to another. The tests check both sides.
_HEIGHTS = (4, 8, 16, 32, 64)
_FIT_RANGE = 1e3  # the most by which a fitted function may vary; its rounding error grows in proportion
_FIT_NODES = chebyshev.chebpts1(32)
_FIT_ERROR = 1e-14  # a Chebyshev coefficient that is dropped, beside the fit's least value


def with_series(closed: Any, x: Any, assignments: Assignments) -> tuple[Any, Any]:
    """The x up to which a closed form's series is used, and its value in floats."""
    with gmpy2.context(precision=_BITS):
        reach, kept = _plain_series(closed, x) or (None, None)
        z = (
            None
            if closed.has(*FAMILIES) or (reach and _loss(closed, x, reach) < _HANDOVER)
            else _exponent(closed)
        )
        if z is not None:
            reach, kept = _kummer_series(closed, x, z)
    if not (reach and kept):
        raise ValueError("cannot export this law: its series for short lengths does not keep its digits")
    small = assign(assignments, "small", sp.Min(x, as_rational(reach), evaluate=False))
    groups = defaultdict[Any, dict[Any, Any]](dict)
    for (p, k), c in kept.items():
        groups[p % 1, k][p] = as_rational(float(c))
    parts = []
    for (_, k), coefficients in groups.items():
        lowest, highest = min(coefficients), max(coefficients)
        stride = sp.gcd([p - lowest for p in coefficients]) or 1
        power = assign(assignments, f"power{len(assignments)}", small**stride) if stride > 1 else small
        row = [coefficients.get(lowest + j * stride, 0) for j in range((highest - lowest) // stride + 1)]
        total = _by_horner(row, power, assignments)
        parts.append(total * small**lowest * sp.log(small) ** k)
    return as_rational(reach), sp.Add(*parts) * (1 if z is None else sp.exp(-z.xreplace({x: small})))


def _plain_series(closed: Any, x: Any) -> tuple[float, Series] | None:
    """The longest reach at which the series keeps its digits, and the terms that matter there."""
    series = _series(closed, x, _HIGHEST)
    return next(((reach, kept) for reach in _REACHES if (kept := _accurate(series, closed, x, reach))), None)


def _kummer_series(closed: Any, x: Any, z: Any) -> tuple[float, Series | None]:
    """The same for exp(z) times the closed form, whose terms have one sign, so that it reaches further."""
    rate, power = z.as_coeff_exponent(x)
    reaches = [float((height / rate) ** (1 / power)) for height in _HEIGHTS]
    height, reach = next(
        (pair for pair in zip(_HEIGHTS, reaches, strict=True) if _loss(closed, x, pair[1]) < _HANDOVER),
        (0, 0.0),
    )
    # The leading power is below 2 z, and the terms then fall like z^j / j!.
    highest = power * (5 * height + 40)
    series = _times(_series(closed, x, highest), _series(sp.exp(z), x, highest), highest)
    return reach, _accurate(series, closed * sp.exp(z), x, reach) if reach else None


def _accurate(series: Series, closed: Any, x: Any, reach: float) -> Series | None:
    """The terms that matter up to a reach, or None if they cancel there or do not give the closed form."""
    terms = {(p, k): c * mpfr(reach) ** gmpy2.mpq(p.p, p.q) for (p, k), c in series.items()}
    size = sum(map(abs, terms.values()))
    kept = {key: series[key] for key, term in terms.items() if abs(term) > _NEGLIGIBLE * size / _MOST_LOSS}
    value = sum(terms[key] * gmpy2.log(reach) ** key[1] for key in kept)
    agrees = abs(value - Evaluator(closed, x)(mpfr(reach))) <= 2.0**-54 * abs(value)
    return kept if agrees and size <= _MOST_LOSS * abs(value) else None


def _loss(closed: Any, x: Any, place: float) -> Any:
    """The sum of the sizes of a closed form's terms, over its value."""
    terms = [Evaluator(term, x)(mpfr(place)) for term in sp.Add.make_args(closed)]
    return sum(map(abs, terms)) / abs(sum(terms))


def _exponent(closed: Any) -> Any:
    """The z of a closed form in exp(−z), erfc(√z) and Γ(a, z)."""
    functions = (f for f in closed.atoms(sp.exp, sp.erfc, sp.uppergamma) if f.free_symbols)
    (z,) = {-f.exp if f.func is sp.exp else f.args[-1] ** (2 if f.func is sp.erfc else 1) for f in functions}
    return z


def with_fit(closed: Any, x: Any, assignments: Assignments) -> tuple[Any, Any]:
    """A test that is positive for large x, and the closed form's value there in floats.

    Its terms are powers of x times exp(−z), erfc(√z) or Γ(a, z). Their sum is exp(−z) times a power of x
    and a function of 1 / z that is smooth at 0, which is fitted.
    """
    term, *_ = (y for y in sp.Add.make_args(closed) if y.has(sp.erfc, sp.uppergamma))
    (f,) = term.atoms(sp.erfc, sp.uppergamma)
    order, z = sp.S.Half if f.func is sp.erfc else f.args[0], _exponent(closed)
    rate, power = z.as_coeff_exponent(x)
    exponent = (term / f).as_coeff_exponent(x)[1] + power * order
    with gmpy2.context(precision=_BITS):
        place = Evaluator((x / rate) ** (1 / power), x)
        scaled = Evaluator(closed * sp.exp(z) / x**exponent, x)
        near, far = (scaled(place(mpfr(k * 10**4))) for k in (1, 2))
        cancelled = round(float(gmpy2.log2(near / far)))  # powers of z
        for start in _HEIGHTS[1:]:  # a high power of r before the exponential needs a later start
            heights = [2 * start / (1 + mpfr(y)) for y in _FIT_NODES.tolist()]
            values = np.array([float(scaled(place(height)) * height**cancelled) for height in heights])
            if np.abs(values).max() < _FIT_RANGE * np.abs(values).min():
                break
        else:
            raise ValueError("cannot export this law: its tail does not keep its digits")
    series = chebyshev.chebfit(_FIT_NODES, values, len(values) - 1)
    row = chebyshev.cheb2poly(chebyshev.chebtrim(series, _FIT_ERROR * np.abs(values).min()))
    height = assign(assignments, "z", z)
    y = assign(assignments, "y", 2 * start / height - 1)
    fit = _by_horner([as_rational(c) for c in row.tolist()], y, assignments)
    return height - start, fit * sp.exp(-height) * x ** (exponent - power * cancelled) / rate**cancelled


def _by_horner(coefficients: list[Any], x: Any, assignments: Assignments) -> Any:
    """A polynomial, given from its constant term upwards, with a few terms in each statement."""
    total = sp.S.Zero
    for j, c in reversed(list(enumerate(coefficients))):
        total = total * x + c
        total = assign(assignments, f"sum{len(assignments)}", total) if j % 6 == 0 else total
    return total


def _added(terms: list[tuple[tuple[Any, int], Any]], highest: Any) -> Series:
    sums, sizes = defaultdict[Any, Any](mpfr), defaultdict[Any, Any](mpfr)
    for key, c in terms:
        if key[0] <= highest:
            sums[key] += c
            sizes[key] += abs(c)
    return {key: c for key, c in sums.items() if abs(c) > gmpy2.mul_2exp(sizes[key], -_BITS // 2)}


def _times(a: Series, b: Series, highest: Any) -> Series:
    return _added([((p + q, j + k), c * d) for (p, j), c in a.items() for (q, k), d in b.items()], highest)


def _series(e: Any, x: Any, highest: Any) -> Series:
    """The series up to that power of x."""
    if not e.has(x):
        return {(sp.S.Zero, 0): Evaluator(e)()}
    if e == x or (e.is_Pow and e.base == x):
        return {(e.as_base_exp()[1], 0): mpfr(1)}
    if e.is_Add:
        return _added([term for part in e.args for term in _series(part, x, highest).items()], highest)
    if e.is_Mul:
        return reduce(partial(_times, highest=highest), (_series(part, x, highest) for part in e.args))
    (((power, _), c),) = _series(e.args[-1], x, sp.oo).items()  # a function of c x^power
    terms = []
    for p, logarithmic, plain in _of_function(e, int(highest / power) + 2):
        scale = c ** (int(p) if p == int(p) else Evaluator(p)())
        terms.append(((p * power, 0), scale * (plain + (logarithmic * gmpy2.log(c) if logarithmic else 0))))
        terms.append(((p * power, 1), scale * logarithmic * Evaluator(power)()))
    return _added(terms, highest)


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
