"""A piecewise function of one length, as cases that keep their relative accuracy in floats.

The closed form of a mean over directions has terms that grow with the cells' distance and thinness, and
cancel. Where floats would lose too much, a piece is replaced by polynomials fitted at high precision. Its
zeros at the ends are factored out first, so that small values stay accurate and never turn negative.
"""

from collections.abc import Callable, Iterator
from typing import Any

import gmpy2
import numpy as np
import sympy as sp
from gmpy2 import mpfr
from numpy.polynomial import chebyshev

from derive._export.rules import working_bits
from derive._export.statements import Assignments, Case, as_rational, assign
from derive._integrals import Evaluator

# A closed form is kept if its rounding error at the samples is within both of these. They are a quarter of
# the errors aimed at, since a few samples see about a quarter of the worst rounding.
_OF_THE_LARGEST = 2.5e-13  # relative to the function's largest value
_OF_EACH_VALUE = 2.5e-10
_SAMPLES = (1e-5, 1 / 6, 2 / 6, 3 / 6, 4 / 6, 5 / 6, 1 - 1e-5)  # as fractions of a piece
_FIT_ERROR = 6e-14  # of a fitted polynomial, relative to its least value; rounding allows little less
_NODES = chebyshev.chebpts1(16)
_NARROWEST = 2.0**-30  # a range of u that is not halved again
_PROBE = 2.0**-20  # how far from an end, in u, the order of a zero is measured


def pieces_in_one_length(expression: Any) -> tuple[Any, Any, Any, list[tuple[Any, Any, Any]]] | None:
    """Recognise a fixed step's probability: a factor times a piecewise function of one dimensionless length.

    The result is that length, the factor, a symbol x for the length, and the pieces (value, lower, upper)
    in x. Any other expression gives None.
    """
    if not isinstance(expression, sp.Piecewise):
        return None
    *cases, (otherwise, last) = (pair.args for pair in expression.args)
    tests = [sp.And.make_args(condition) for _, condition in cases]
    if last is not sp.true or otherwise.free_symbols or expression.has(sp.Integral, sp.Min, sp.Max):
        return None
    if not all(isinstance(test, sp.Le | sp.Ge) and test.rhs.is_number for row in tests for test in row):
        return None
    size, *others = {test.lhs for row in tests for test in row}
    ends = [{type(test): test.rhs for test in row} for row in tests]
    # The length must be a product of powers of positive symbols and absolute values. Solve it for one.
    bases = [x.as_base_exp() for x in sp.Mul.make_args(size) if x.free_symbols]
    bases = [(b, p) for b, p in bases if (b.is_Symbol and b.is_positive) or isinstance(b, sp.Abs)]
    if others or not bases or not all(sp.Le in row for row in ends):
        return None
    x, (base, power) = sp.Dummy(positive=True), max(bases, key=lambda pair: pair[0].is_Symbol)
    solved = (x * base**power / size) ** (1 / power)
    known = {base: solved} | ({} if base.is_Symbol else {base.args[0] ** k: solved**k for k in (-2, 2)})
    values = [value.xreplace(known) for value, _ in cases]
    # A volume holds a power of the cells' size as well.
    symbols = sp.Tuple(*values).free_symbols - {x}
    factors, shapes = zip(
        *(v.as_independent(*symbols, as_Add=False)[::-1] if symbols else (sp.S.One, v) for v in values),
        strict=True,
    )
    if len(set(factors)) > 1 or factors[0].has(x, sp.Add) or (otherwise and factors[0] != 1):
        return None
    return (
        size,
        factors[0],
        x,
        [(v, row.get(sp.Ge, sp.S.Zero), row[sp.Le]) for v, row in zip(shapes, ends, strict=True)],
    )


def cases_of(
    pieces: list[tuple[Any, Any, Any]], x: Any, closed_form: Callable[[Any], tuple[Assignments, Any]]
) -> list[Case]:
    """The cases of pieces (value, lower, upper) in x. `closed_form` turns a value into statements."""
    with gmpy2.context(precision=working_bits(*(part for piece in pieces for part in piece))):
        exact = [(value, Evaluator(value, x), Evaluator(a)(), Evaluator(b)()) for value, a, b in pieces]
        # Nearly matching cells have pieces too narrow to contain a float. The neighbouring cases cover those.
        exact = [piece for piece in exact if float(piece[2]) < float(piece[3])]
        samples = [[(at := a + (b - a) * k, float(f(at))) for k in _SAMPLES] for _, f, a, b in exact]
        largest = max(abs(value) for row in samples for _, value in row)
        cases = []
        for (value, function, lower, upper), row in zip(exact, samples, strict=True):
            if _keeps_its_digits(value, x, row, largest):
                assignments, result = closed_form(value)
                result = sp.Max(0, result, evaluate=False) if all(y > 0 for _, y in row) else result
                cases.append(Case(_margins(x, float(lower), float(upper)), assignments, result))
            else:
                cases += _fitted(function, x, lower, upper)
    return cases


def _keeps_its_digits(value: Any, x: Any, samples: list[tuple[Any, float]], largest: float) -> bool:
    """Whether a closed form, evaluated with a float's 53 bits, reproduces the samples (x, true value)."""
    with gmpy2.context(precision=53):
        rounded = Evaluator(value, x)
        return all(
            abs(rounded(+at) - truth) <= min(_OF_THE_LARGEST * largest, _OF_EACH_VALUE * abs(truth))
            for at, truth in samples
        )


def _margins(x: Any, lower: float, upper: float) -> list[Any]:
    return [*([x - as_rational(lower)] if lower else []), as_rational(upper) - x]


def _order_of_zero(function: Callable[[Any], Any]) -> int:
    """The power of t to which the function is proportional for small t > 0."""
    far, near, nearer = (abs(function(mpfr(_PROBE) / 2**k)) for k in (0, 1, 10))
    if not (far and near and nearer):
        return 0
    # A function that is merely small at the end falls less steeply closer to it.
    return max(0, min(round(float(gmpy2.log2(far / near))), round(float(gmpy2.log2(near / nearer)) / 9)))


def _fitted(function: Evaluator, x: Any, lower: Any, upper: Any) -> Iterator[Case]:
    """The piece as uʲ (1 − u²)ᵏ times polynomials in u = √((x − lower) / (upper − lower)).

    It is analytic in u, and j and k are the orders of its zeros at the two ends.
    """

    def in_u(u: Any) -> Any:
        return function(lower + (upper - lower) * u**2)

    j, k = _order_of_zero(in_u), _order_of_zero(lambda t: in_u(1 - t))
    start, end, width = float(lower), float(upper), float(upper - lower)
    pending = [(0.0, 1.0)]
    while pending:
        a, b = pending.pop()
        places = (a + (b - a) * (mpfr(node) + 1) / 2 for node in _NODES.tolist())
        values = np.array([float(in_u(u) / (u**j * (1 - u**2) ** k)) for u in places])
        series = chebyshev.chebfit(_NODES, values, len(_NODES) - 1)
        # A weighted overlap may change its sign, and has no relative accuracy there.
        allowed = _FIT_ERROR * (np.abs(values).min() if values.min() * values.max() > 0 else np.ptp(values))
        first, last = (start + width * u * u if u < 1 else end for u in (a, b))
        middle = start + width * ((a + b) / 2) ** 2
        if np.abs(series[-2:]).sum() > allowed and b - a > _NARROWEST and first < middle < last:
            pending += [((a + b) / 2, b), (a, (a + b) / 2)]
            continue
        assignments: Assignments = []
        past = sp.Max(0, x - as_rational(start), evaluate=False)
        u = assign(assignments, "u", sp.sqrt(assign(assignments, "past", past / as_rational(width))))
        # Cases are widened by a rounding error, which may be much of a narrow one: do not extrapolate.
        y = as_rational(2 / (b - a)) * u - as_rational((a + b) / (b - a))
        y = assign(assignments, "y", sp.Min(sp.Max(y, -1, evaluate=False), 1, evaluate=False))
        value = sp.S.Zero
        for coefficient in chebyshev.cheb2poly(chebyshev.chebtrim(series, allowed / 16))[::-1]:
            value = value * y + as_rational(coefficient)
        if k:
            left = sp.Max(0, as_rational(end) - x, evaluate=False) / as_rational(width)
            value *= assign(assignments, "left", left) ** k
        yield Case(_margins(x, first, last), assignments, value * u**j)
