"""The expected overlap of two cells under each kind of step, to a relative tolerance."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property
from typing import Any

from gmpy2 import inf, mpfr, mpq, sqrt
from mpmath import mp

from derive._exact import (
    Boundary,
    Edge,
    Vector,
    Weight,
    adjugate,
    along,
    composed,
    determinant,
    dot,
    enclosed_volume,
    find_edges,
    find_seams,
    integral,
    minus,
    rounded,
    sum_of_jumps,
)
from derive._integrals import DENSITIES

from ._densities import scaled_density
from ._quadrature import ROUNDING_BITS, Integral, Lengths, integrate, precision, to_mpf
from ._sphere import Part, everywhere, root, spherical_mean

# These set only the cost: with too few bits the rounding bound fails, and the computation is repeated.
_GUARD_BITS = 56  # beyond the tolerance, in the first attempt
_RETRY_GUARD_BITS = 24  # added to the bits that the last attempt lacked
_BIT_STEP = 16  # precisions are multiples of this, so that cached Gauss rules are reused
# These say when to stop trying.
_ZERO_CHECK_BITS = 256  # the extra bits at which a result of exactly 0 is accepted
_MAX_EXTRA_BITS = 8000  # the precision may reach four times the first attempt's, plus this


def confirm(attempt: Callable[[], Integral], tolerance: Any) -> Integral:
    """Repeat a computation at ever higher precision, until its rounding errors are within the tolerance.

    It also stops when more bits cannot help: the quadrature's error is by far the larger, the rounding error
    has stopped falling, or the precision is at its limit.
    """
    bits = _GUARD_BITS - mp.mag(tolerance)
    limit, previous, ample = 4 * bits + _MAX_EXTRA_BITS, mp.inf, bits + _ZERO_CHECK_BITS
    while True:
        with precision(_BIT_STEP * math.ceil(bits / _BIT_STEP)):
            value, error, rounding_error = result = attempt()
        goal = tolerance * abs(value)
        if not any(result) and bits < ample:  # a thin range of lengths may have rounded to nothing
            bits = ample
            continue
        if (
            rounding_error <= goal
            or error > 4 * rounding_error
            or rounding_error > previous / 4
            or bits >= limit
        ):
            return result
        # A value below its own error does not tell how many bits are lacking, so the precision is doubled.
        lacking = mp.mag(rounding_error / goal) if abs(value) > error + rounding_error else bits
        bits, previous = min(bits + lacking + _RETRY_GUARD_BITS, limit), rounding_error


class _Overlap:
    """The overlap g of two cells under a weight, by its jumps. `mass` is the start's integral."""

    def __init__(self, source: Boundary, target: Boundary, weight: Weight | None) -> None:
        self.seams, self.is_weighted = find_seams(source, target, weight), weight is not None
        self.mass = integral(weight.start, source) if weight else enclosed_volume(source)

    @cached_property
    def edges(self) -> list[Edge]:
        return find_edges(self.seams)


class Expectation:
    """The probability of a step from the source landing in the target, or with `escape` of its not doing so.

    That is E[g(d)] / vol(source), or one minus it, where g is the overlap volume. Each `of_...` method takes
    the expectation for one kind of step d, at the working precision.

    `weight(bits)` gives the start. If that `is_rounded`, it is taken anew at each precision, so its error is
    within the bound on the other rounding errors.
    """

    def __init__(
        self,
        cells: tuple[Boundary, Boundary],
        weight: Callable[[int], Weight | None],
        is_rounded: bool,
        escape: bool,
        tolerance: Any,
    ) -> None:
        self.cells, self.weight, self.is_rounded = cells, weight, is_rounded
        self.escape, self.tolerance = escape, tolerance
        self.origin = (mpq(0),) * len(cells[0][0])
        self._overlap_at = cache(lambda bits: _Overlap(*cells, weight(bits)))

    def mapped(self, matrix: Sequence[Vector]) -> "Expectation":
        """The same problem in the coordinates matrix · x."""
        source, target = (
            [[tuple(dot(row, x) for row in matrix) for x in facet] for facet in cell] for cell in self.cells
        )
        inverse = [[x / determinant(matrix) for x in column] for column in adjugate(matrix)]

        def weight(bits: int) -> Weight | None:
            before = self.weight(bits)
            return before and Weight(*(composed(x, self.origin, inverse) for x in before))

        return Expectation((source, target), weight, self.is_rounded, self.escape, self.tolerance)

    @property
    def _overlap(self) -> _Overlap:
        return self._overlap_at(mp.prec if self.is_rounded else 0)

    @property
    def _scale(self) -> Any:
        """What the result gains for each unit of overlap."""
        return (-1 if self.escape else 1) / self._overlap.mass

    def of_step(self, step: Vector) -> Integral:
        """For a deterministic step. The result is exact unless the start is rounded."""
        overlap = sum_of_jumps(self._overlap.seams, step)
        value = self.escape + self._scale * overlap
        return Integral(to_mpf(value), mp.zero, +mp.eps if self.is_rounded and overlap and value else mp.zero)

    def of_length(self, length: Any) -> Integral:
        """For a uniform direction and a fixed length."""
        if not any(a < length**2 < b for a, b in self._shells(self.origin)):
            return Integral(mp.mpf(self.escape), mp.zero, mp.zero)
        radius = root(length**2)
        parts = [part for part in self._parts(self.origin) if part.lower <= radius < part.upper]
        value = sum(part(radius, sqrt(radius**2 - part.line**2)) for part in parts)
        return Integral(
            to_mpf(value), mp.zero, mp.ldexp(to_mpf(self._magnitude(self.origin)), ROUNDING_BITS - mp.prec)
        )

    def of_lengths(self, lengths: Lengths, centre: Vector) -> Integral:
        """For the step `centre` plus an isotropic one, whose length has the given density."""
        shells = [(0, inf())] if self.escape else self._shells(centre)
        parts, magnitude = self._parts(centre), self._magnitude(centre)
        spans = ((root(a), root(b)) for a, b in shells)
        results = [integrate(lengths, parts, span, self.tolerance, magnitude) for span in spans]
        return Integral(*map(mp.fsum, zip(*results, strict=True)))

    def of_velocity(self, drift: Vector, sigma: Any) -> Integral:
        """For a velocity N(drift, sigma² I) kept for a time Exp(1): a mixture of Gaussians over the time."""
        gaussian, relative_errors = DENSITIES["gaussian"](len(drift)), [mp.zero]

        @cache
        def density(time: Any) -> Any:
            centre, spread = along(self.origin, drift, mpq(time)), sigma * mpq(time)
            value, error, rounding_error = confirm(
                lambda: self.of_lengths(scaled_density(gaussian, mpfr(spread)), centre), self.tolerance
            )
            relative_errors.append((error + rounding_error) / abs(value) if value else mp.zero)
            return abs(value) * mp.exp(-to_mpf(time))

        # The time takes the place of the radius, and `density` is the whole integrand.
        lengths = Lengths(density, [rounded(time) for time in self._times(drift, sigma)])
        value, error, rounding_error = integrate(lengths, [everywhere()], (mpfr(0), inf()), self.tolerance)
        return Integral(value, error + value * max(relative_errors), rounding_error)

    def _times(self, drift: Vector, sigma: Any) -> Iterator[Any]:
        """Breakpoints for the integral over time.

        They are the mean time, the time at which steps begin to reach the nearest seam, and the times around
        each crossing of a seam by a narrow beam, where the integrand changes abruptly.
        """
        nearest = min(
            square for seam in self._overlap.seams if (square := seam.squared_distance(self.origin))
        )
        yield from (1, root(nearest / (dot(drift, drift) + 16 * sigma**2)) / 2)
        reach = math.sqrt(1.4 * mp.prec)  # in standard deviations: exp(−reach² / 2) is about 2^−prec
        for seam in self._overlap.seams:
            if (speed := dot(seam.normal, drift)) and (time := seam.offset / speed) > 0:
                width = sigma * root(dot(seam.normal, seam.normal)) / abs(speed)
                gap = seam.squared_distance(along(self.origin, drift, time))
                if reach * width < 1 and gap < (reach * sigma * time) ** 2:
                    yield from (time * (1 + k * width) for k in (-reach, -4, 4, reach))

    def _parts(self, centre: Vector) -> Sequence[Part]:
        return spherical_mean(self._overlap.edges, centre, rounded(self._scale), self.escape)

    def _magnitude(self, centre: Vector) -> Any:
        """A bound on the sum of the terms' magnitudes in the spherical mean, which limits cancellation."""
        farthest = max(dot(x, x) for seam in self._overlap.seams for x in seam.corners)
        size, total = 2 * root(farthest + dot(centre, centre)), 0
        if self._overlap.is_weighted:  # expanding a jump about the centre doubles the bound for each degree
            size *= 2
        for edge in self._overlap.edges:
            x, y, z = (size * root(dot(axis, axis)) for axis in edge.axes)
            total += sum(abs(value) * x**a * y**b * z**c for (a, b, c), value in edge.jump.items())
        return 1 + total * abs(self._scale)

    def _shells(self, centre: Vector) -> list[tuple[Any, Any]]:
        """The ranges of squared distance from the centre outside which the overlap is exactly 0."""
        seams, shells, start, end = self._overlap.seams, [], mpq(0), mpq(0)
        nearest = (seam.squared_distance(centre) for seam in seams)
        farthest = (max(dot(minus(x, centre), minus(x, centre)) for x in seam.corners) for seam in seams)
        for near, far in sorted(zip(nearest, farthest, strict=True)):
            if near > end and self._is_empty(centre, end, near):
                shells.append((start, end))
                start = near
            end = max(end, far)
        return [(a, b) for a, b in [*shells, (start, end)] if a < b]

    def _is_empty(self, centre: Vector, inner: Any, outer: Any) -> bool:
        """Whether the overlap vanishes between two spheres with no seam between, given by squared radii."""
        radius = mpq(root((inner + outer) / 2))
        # With no seam in it, one step decides for a connected shell. A 1D shell has two parts.
        steps = ((centre[0] + sign * radius, *centre[1:]) for sign in (1, -1))
        return inner < radius**2 < outer and not any(
            sum_of_jumps(self._overlap.seams, step) for step in steps
        )
