"""Staying in a simplex or a parallelepiped, and leaving a parallelepiped, as an integral of positive terms.

The overlap's regions are cones from the zero step (docs/method.md, "Standard cells"). Let a point of a cone's
base lie at the distance r, and let y = max(0, 1 − L / r) for a step of the length L towards it. A simplex
then keeps the share yⁿ. The bases of a parallelepiped are squares in coordinates τ and v from 0 to 1, and it
keeps

    y ((1 − τ) + τ y) ((1 − v) + v y),

without the last factor in 2D. The weights of the powers of y add up to 1. So the kernels are E yᵏ for staying
and E (1 − yᵏ) for leaving, and neither result is a difference.

In 2D a base is a segment, with the position t = c sinh u along it. In 3D it is swept by parallel segments,
one for each v. The integrand in v has three peaks: where the segment's line, and each of its ends, comes
nearest to the zero step. Each peak gets the part of the range that is nearest to it, and the same
substitution.
"""

from functools import cache, partial
from itertools import combinations, pairwise, product
from typing import Any

import numpy as np
import sympy as sp

from derive._exact import along, cross, dot, minus
from derive._export.fitted import Array, fitted_program
from derive._export.panels import hyperbolic, mean_over_lengths, over_panels
from derive._export.statements import Assignments, Program, assign, assign_norm, assign_vector, clipped
from derive._integrals import StepLength

_SHORT = np.array([1e-9, 1e-10])  # two distances, from which a kernel's power of x at 0 is read


def over_bases(
    corners: list[Any], scale: Any, step: StepLength, steps: Assignments, *, is_simplex: bool, leaves: bool
) -> tuple[Any, dict[str, Program]]:
    """The sum over one of each opposite pair of bases, after statements for its terms, and their helpers.

    `corners` are the origin and the ends of the edges from it.
    """
    n, call = step.n, sp.Function("base")
    bases = _simplex_bases(corners) if is_simplex else _box_bases(corners[1:])
    terms = [
        assign(steps, f"base{k}", call(scale, *(x for p in base for x in p)))
        for k, base in enumerate(bases, 1)
    ]
    powers = [n] if is_simplex else range(1, n + 1)
    helpers = {f"kernel{k}": _kernel(step.unit, n, k, leaves) for k in powers}
    return sp.Add(*terms), helpers | {"line": _line(n, is_simplex), "base": _base(n)}


def _simplex_bases(corners: list[Any]) -> list[list[Any]]:
    """Each facet seen from the opposite vertex, and in 3D the differences of opposite edges.

    In 3D a base has four corners: the ends of the sweep's first segment, and those of its last.
    """
    seen = [[minus(p, apex) for p in corners if p is not apex] for apex in corners]
    if len(corners) == 3:
        return seen
    bases = [[*facet, facet[-1]] for facet in seen]
    for ends in combinations(range(1, 4), 2):
        bases.append([minus(corners[k], corners[i]) for i in range(4) if i not in ends for k in ends])
    return bases


def _box_bases(edges: list[Any]) -> list[list[Any]]:
    """Each edge's end, with either direction of each of the other edges."""
    bases = []
    for k, first in enumerate(edges):
        for signs in product((1, -1), repeat=len(edges) - 1):
            base = [first]
            for sign, edge in zip(signs, edges[:k] + edges[k + 1 :], strict=True):
                base += [along(point, edge, sign) for point in base]
            bases.append(base)
    return bases


def _for_unit_step(power: int, leaves: bool, x: Array) -> Array:
    share = 1 / np.maximum(x, 1)
    found: Array = share * sum((1 - share) ** k for k in range(power)) if leaves else (1 - share) ** power
    return found


@cache
def _kernel(length: Any, n: int, power: int, leaves: bool) -> Program:
    values = partial(mean_over_lengths, length, n, partial(_for_unit_step, power, leaves))
    summary = (
        f"The mean of {'1 - ' * leaves}max(0, 1 - L / x)^{power} over the step's length L at unit scale."
    )
    if leaves:
        return fitted_program(values, summary)
    return fitted_program(values, summary, rise=round(np.log10(np.divide(*values(_SHORT)))), fall=0)


@cache
def _line(n: int, is_simplex: bool) -> Program:
    distance, first, last, v = sp.symbols("distance first last v", real=True)
    steps: Assignments = []
    ends = assign(steps, "u_first", sp.asinh(first)), assign(steps, "u_last", sp.asinh(last))

    def integrand(position: Any, inner: Assignments) -> Any:
        cosh, sinh = hyperbolic(position, inner)
        x = assign(inner, "x", distance * cosh)
        if is_simplex:
            return sp.Function(f"kernel{n}")(x) / cosh ** (n - 1)
        values = [assign(inner, f"mean{k}", sp.Function(f"kernel{k}")(x)) for k in range(1, n + 1)]
        tau = assign(inner, "tau", (sinh - first) / (last - first))
        for share in (tau, v)[: n - 1]:
            values = [(1 - share) * a + share * b for a, b in pairwise(values)]
        return values[0] / cosh ** (n - 1)

    sums, result = over_panels([ends], [integrand], steps)
    summary = "The integral along a line at that distance, from the position first to last in units of it."
    return Program(summary, (distance, first, last, v)[: n + 1], [], steps, None, result, sums)


@cache
def _base(n: int) -> Program:
    scale, line, steps = sp.Symbol("scale", real=True), sp.Function("line"), Assignments()
    corners = [sp.symbols([name + axis for axis in "xyz"[:n]], real=True) for name in "pqrs"[: 2 * n - 2]]
    arguments = (scale, *(x for corner in corners for x in corner))
    p, q = corners[:2]
    edge = assign_vector(steps, "e", minus(q, p))
    length = assign_norm(steps, "length", edge)
    tangent = assign_vector(steps, "tangent_", (x / length for x in edge))
    before, after = (assign(steps, name, dot(x, tangent)) for name, x in (("t_p", p), ("t_q", q)))
    foot = assign_vector(steps, "foot_", along(p, tangent, -before))
    if n == 2:
        c = assign_norm(steps, "c", foot)
        result = line(c / scale, before / c, after / c)
        return Program(
            "The integral over the angle of the segment from p to q.", arguments, [], steps, None, result
        )

    def peak(name: str, start: Any, way: Any) -> tuple[Any, Any, Any]:
        """The v at which start + v way is nearest to the origin, that distance in units of v, and |way|."""
        size = assign_norm(steps, f"{name}_speed", way)
        unit = assign_vector(steps, f"{name}_", (x / size for x in way))
        distance = assign_norm(
            steps, f"{name}_distance", assign_vector(steps, f"{name}_normal_", cross([start, unit]))
        )
        return (
            assign(steps, f"{name}_peak", -dot(start, unit) / size),
            assign(steps, f"{name}_width", distance / size),
            size,
        )

    ways = [
        assign_vector(steps, f"way_{name}", minus(end, start))
        for name, start, end in zip("pq", corners, corners[2:], strict=False)
    ]
    rates = [assign(steps, f"rate_{name}", dot(way, tangent)) for name, way in zip("pq", ways, strict=True)]
    # Removing the part along the segments first keeps the digits of a needle.
    across = assign_vector(steps, "across_", along(ways[0], tangent, -rates[0]))
    peaks = [peak("line", foot, across), peak("first", p, ways[0]), peak("last", q, ways[1])]
    nearest, height, speed = peaks[0]
    a, b, c = (assign(steps, f"place{k}", clipped(x, 0, 1)) for k, (x, _, _) in enumerate(peaks, 1))
    median = sp.Max(
        sp.Min(a, b, evaluate=False), sp.Min(sp.Max(a, b, evaluate=False), c, evaluate=False), evaluate=False
    )
    in_order = sp.Min(a, b, c, evaluate=False), median, sp.Max(a, b, c, evaluate=False)
    centres = [assign(steps, f"centre{k}", x) for k, x in enumerate(in_order, 1)]
    cuts = [0, *((x + y) / 2 for x, y in pairwise(centres)), 1]

    def integrand(centre: Any, reach: Any, position: Any, inner: Assignments) -> Any:
        cosh, sinh = hyperbolic(position, inner)
        v = assign(inner, "v", centre + reach * sinh)
        square = assign(inner, "square", assign(inner, "aside", v - nearest) ** 2 + height**2)
        distance = assign(inner, "c", speed * sp.sqrt(square))
        ends = ((t + v * rate) / distance for t, rate in zip((before, after), rates, strict=True))
        return reach * cosh * height / square * line(distance / scale, *ends, v)

    ranges, integrands = [], []
    for k, (centre, ends) in enumerate(zip(centres, pairwise(cuts), strict=True), 1):
        # The distance to the nearest singularity, in the complex plane of v.
        squares = ((x - centre) ** 2 + width**2 for x, width, _ in peaks)
        reach = assign(steps, f"reach{k}", sp.sqrt(sp.Min(*squares, evaluate=False)))
        start, end = (
            assign(steps, f"{name}{k}", sp.asinh((x - centre) / reach))
            for name, x in zip(("start", "end"), ends, strict=True)
        )
        ranges.append((start, end))
        integrands.append(partial(integrand, centre, reach))
    sums, result = over_panels(ranges, list(integrands), steps)
    summary = (
        "The integral over the solid angle that a segment sweeps as it moves from pq to the parallel rs."
    )
    return Program(summary, arguments, [], steps, None, result, sums)
