"""Sample shapes: the values that `near` gives, the limits on them, and the search for others."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import cycle
from random import Random
from typing import Any

import sympy as sp

from derive._exact import Polytope, dot, hull
from derive._formula.number_fields import NotAlgebraic, Tower
from derive._formula.outlines import Outline
from derive._formula.solids import solid
from derive._formula.vertices import by_name, exact

MAX_PARAMETERS = {1: 12, 2: 12, 3: 9}
MAX_FAMILY_VERTICES = {1: 2, 2: 12, 3: 8}
MAX_PARAMETER_DEGREE = 4
_NOT_CONVEX = (
    "shape parameters need two convex cells, and one of these has a dent, a hole or several parts; split it "
    "into convex parts, whose overlaps add up"
)
_DRAWS = 2000  # of a random search, which then takes a few seconds at most
# Values with different prime denominators satisfy no equation with small coefficients, so they are generic.
_PRIMES = (7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47)


class SampleNeeded(ValueError):
    """The regions depend on the symbols' values. `sample` holds values that work, if any were found."""

    def __init__(self, source: Outline, target: Outline, parameters: Sequence[Any]) -> None:
        super().__init__(source, target, parameters)
        self.cause = f"the regions' shape depends on {', '.join(map(str, parameters))}"
        self.sample = _convex_sample(source, target, parameters)
        self._advice = "give a sample shape with near=, for which both cells are convex"

    def name_call(self, function: str, cells: int, options: Mapping[str, Any]) -> None:
        """Show the sample in a call of that function, on the source or on both cells, with those options."""
        if self.sample:
            texts = (
                "; ".join(",".join(str(x).replace(" ", "") for x in point) for point in cell.points)
                for cell in self.args[:cells]
            )
            arguments = "".join(f'"{text}", ' for text in texts)
            arguments += "".join(f'{name}="{value}", ' for name, value in options.items())
            near = ", ".join(f'"{x}": "{value}"' for x, value in self.sample.items())
            self._advice = f"give a sample shape, as in derive.{function}({arguments}near={{{near}}})"

    def __str__(self) -> str:
        return f"{self.cause}; {self._advice}"


def _convex_sample(source: Outline, target: Outline, parameters: Sequence[Any]) -> dict[Any, Any] | None:
    """Values in general position, for which no point lies inside its cell. Small positive ones come first."""
    random = Random(0)
    constants = [abs(x) for y in source.coordinates + target.coordinates for x in y.atoms(sp.Rational)]
    for draw in range(_DRAWS):
        reach = 2 if draw < _DRAWS // 10 else 2 * int(random.choice([1, *constants]) + 1)
        lowest = 0 if draw < _DRAWS // 20 else -reach
        sample = {
            x: random.randrange(lowest, reach) + sp.Rational(random.randrange(1, p), p)
            for x, p in zip(parameters, _PRIMES, strict=False)
        }
        values = {x.name: value for x, value in sample.items()}
        with suppress(ValueError):  # a flat cell, or a division by zero
            if holds_at([], sample) and all(_is_convex(x.with_values(values)) for x in (source, target)):
                return sample
    return None


def _is_convex(outline: Outline) -> bool:
    """Whether each point lies on the boundary of the points' hull. A cell with a dent raises ValueError."""
    require_convex(outline)
    cell = hull(points := Tower().points(outline.points))
    return all(any(dot(x.normal, point) == x.offset for x in cell.facets) for point in points)


def require_convex(outline: Outline) -> None:
    """Refuse a cell that is not convex. Its vertices must be numbers."""
    if outline.shells and not isinstance(solid(outline, Tower().points(outline.points)), Polytope):
        raise ValueError(_NOT_CONVEX)


def read_values(values: Any, parameters: Sequence[Any], what: str) -> dict[Any, Any]:
    """A mapping from some of the parameters, or their names, to exact expressions."""
    if not isinstance(values, Mapping):
        raise ValueError(f'{what} takes a mapping from symbols or names to values, such as {{"a": 2}}')
    named, known = {str(key): value for key, value in values.items()}, [x.name for x in parameters]
    if len(named) < len(values):
        raise ValueError(f"{what} gives a symbol two values; name each once")
    if unknown := [name for name in named if name not in known]:
        raise ValueError(
            f"{what} names {', '.join(unknown)}, but the symbols are {', '.join(known) or 'none'}"
        )
    return {x: exact(named[x.name]) for x in parameters if x.name in named}


def read_sample(near: Any, parameters: Sequence[Any], needed: Sequence[Any]) -> dict[Any, Any]:
    """A number for each of the `needed` parameters, in their order. Other values are ignored."""
    sample = read_values(near, parameters, "near")
    if missing := [x.name for x in needed if x not in sample or sample[x].free_symbols]:
        raise ValueError(f"near needs a number for each symbol; give one for {', '.join(missing)}")
    require_assumptions(sample)
    return {x: sample[x] for x in needed}


def require_assumptions(values: Mapping[Any, Any]) -> None:
    """Refuse a value that its symbol was declared not to have."""
    for x, value in values.items():
        if sp.check_assumptions(value, x) is False:
            raise ValueError(f"{x} = {value} contradicts the assumptions with which that symbol was made")


def require_family(source: Outline, target: Outline, parameters: Sequence[Any]) -> None:
    """Refuse what cannot be derived even with a sample."""
    for x in source.coordinates + target.coordinates:
        if not _is_ratio(x):
            raise ValueError(
                f"these cells' regions depend on {x}, which is neither an algebraic number nor a ratio of "
                "polynomials; put a symbol in its place and give near=, or round it. Any expression may "
                "stand in axis-aligned boxes, in a shift of the target, and in one affine map of both cells"
            )
        parts = [part for part in sp.fraction(sp.together(x)) if part.free_symbols]
        if any(sp.total_degree(part, *part.free_symbols) > MAX_PARAMETER_DEGREE for part in parts):
            raise ValueError(f"{x} has a degree above {MAX_PARAMETER_DEGREE}; put a symbol in its place")
    for cell in (source, target):
        if not any(x.free_symbols for x in cell.coordinates):
            require_convex(cell)
        elif len(cell.shells) > 1:  # parts that are convex together at the sample need not be so near it
            raise ValueError(_NOT_CONVEX)
    n = source.dimension
    if len(parameters) > MAX_PARAMETERS[n]:
        raise ValueError(
            f"cells in {n}D may have at most {MAX_PARAMETERS[n]} shape parameters; give numbers for some"
        )
    if max(len(source.points), len(target.points)) > MAX_FAMILY_VERTICES[n]:
        raise ValueError(
            f"with shape parameters a cell in {n}D may have at most {MAX_FAMILY_VERTICES[n]} vertices; "
            "split it into parts"
        )


def _is_ratio(e: Any) -> bool:
    """Whether an expression is a ratio of polynomials with algebraic coefficients."""
    if e.is_number:
        try:
            Tower().number(e)
        except NotAlgebraic:
            return False
        return True
    if e.is_Add or e.is_Mul or (e.is_Pow and e.exp.is_Integer):
        return all(map(_is_ratio, e.args))
    return bool(e.is_Symbol)


def is_positive(number: Any) -> bool | None:
    """Whether an expression is positive, or None if that is not known. An algebraic number is decided."""
    if number.has(sp.nan, sp.zoo):
        return False
    with suppress(ValueError):
        return bool(Tower().number(number) > 0)
    return None if (known := number.is_positive) is None else bool(known)


def holds_at(positive: Sequence[Any], sample: Mapping[Any, Any]) -> bool:
    """Whether the sample meets its symbols' assumptions, and makes all these expressions positive."""
    values = {x.name: value for x, value in sample.items()}
    allowed = all(sp.check_assumptions(value, x) is not False for x, value in sample.items())
    return allowed and all(is_positive(by_name(x, values)) for x in positive)


def samples_where(positive: Sequence[Any], start: Mapping[Any, Any]) -> Iterator[dict[Any, Any]]:
    """Samples at which the expressions are positive, found by a random search that begins with `start`.

    Until the first is found, the search moves whenever that reduces the expressions' total shortfall.
    """
    random, centre, best, sample = Random(0), dict(start), sp.oo, dict(start)
    for _ in range(_DRAWS):
        values = [by_name(x, {x.name: value for x, value in sample.items()}) for x in positive]
        if all(x.is_real for x in values) and holds_at([], sample):
            if (shortfall := sum(max(-x.evalf(), 0) for x in values)) < best:
                centre, best = sample, shortfall
            if all(map(is_positive, values)):
                yield sample
        spread = 10 ** random.uniform(-2, 1)
        sample = {
            x: sp.Rational(round(p * p * random.gauss(float(y), spread * (abs(float(y)) + 0.1))), p * p)
            for (x, y), p in zip(centre.items(), cycle(_PRIMES))
        }
