"""A radial kernel's value, from the flat array into which `packing` has laid a law's tables.

A table is identified by its offset in the array. It begins with HEADER floats: the offset of its grid's index
(0 if no panel is split), the offsets of four related tables, and padding. Each panel's coefficients follow.
"""

import math
from typing import NamedTuple

import numpy as np

from ...._base import compiled_as, inlined, kernel
from ...._base.triples import TINY, Array, index_of
from ...rules.tables import BITS, FIRST_PANEL, LARGEST, OCTAVES, PLACE_BITS, SMALLEST, TERMS

# The header's slots for the antiderivatives Ψ of r f, from 0 and from infinity, and likewise Ψ₂ of r Ψ.
HEAD, TAIL, SECOND_HEAD, SECOND_TAIL = 1, 2, 3, 4
HEADER = 8
# Classes of integrand, which select the quadrature rule and its error estimate.
ROUGH = 0  # it may have kinks in unknown places
SMOOTH = 1  # it has kinks only at the law's breaks
ANALYTIC = 2
EASY = 3  # analytic, at a loose tolerance: a rule of low order is tried first
NESTED = 4  # analytic, with values that are themselves integrals: a rule of high order saves bisections


class Kernels(NamedTuple):
    """An isotropic law at unit scale, with the offsets of its tables in `data`.

    `potential` is the kernel f to integrate. In 3D, `once` and `twice` are the kernels after one and two
    reductions by cones: m₄ f and m₃ m₄ f. In 2D, `twice` is f's second antiderivative. A result may exceed
    its tolerance by the factor `leniency` before a slower way is tried.
    """

    data: Array
    dimension: int
    potential: int
    once: int
    twice: int
    tail: int
    breaks: int
    break_count: int
    smoothness: int
    median: float
    leniency: float


def _from_bits(r: float) -> tuple[int, float]:
    """`_unsplit_panel` as it is compiled, from the bits of r."""
    bits = np.float64(r).view(np.int64)
    place = (bits & ((1 << PLACE_BITS) - 1)) * 2.0**-PLACE_BITS
    return (bits >> PLACE_BITS) - FIRST_PANEL, place  # type: ignore[return-value]


@compiled_as(_from_bits)
def _unsplit_panel(r: float) -> tuple[int, float]:
    """Each octave has 2**BITS panels. The one that holds r, and r's place in [0, 1) there."""
    mantissa, exponent = math.frexp(r)
    place = (2 * mantissa - 1) * (1 << BITS)
    return ((exponent - 1 + OCTAVES) << BITS) + int(place), place % 1


@inlined
def _count_up_to(data: Array, first: int, count: int, r: float) -> int:
    """How many of the `count` sorted numbers from `data[first]` on are at most r."""
    low, high = 0, count
    while low < high:
        middle = (low + high) >> 1
        if data[first + middle] <= r:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def look_up_in_place(data: Array, table: int, r: float) -> float:
    """The value at r of the table at that offset. It is `look_up`, inlined for the innermost loops."""
    r = r if SMALLEST < r < LARGEST else LARGEST if r > 1 else SMALLEST
    panel, x = _unsplit_panel(r)
    if data[table]:  # the index has each unsplit panel's first part, and their number if they are equal
        index = index_of(int(data[table]) + 2 * panel)
        panel, parts = int(data[index]), data[index + 1]
        if parts:
            x *= parts
            panel += int(x)
            x -= int(x)
        else:
            edges = int(data[int(data[table]) - 1])
            panel += _count_up_to(data, edges + panel + 1, int(data[index + 2]) - panel - 1, r)
            x = (r - data[edges + panel]) / (data[edges + panel + 1] - data[edges + panel])
    k, square = index_of(table + HEADER + TERMS * panel), x * x
    # Estrin's scheme, whose halves the processor evaluates in parallel.
    low = data[k + 1] + data[k + 2] * x + (data[k + 3] + data[k + 4] * x) * square
    high = data[k + 5] + data[k + 6] * x + data[k + 7] * square
    value: float = data[k] + x * (low + high * (square * square))
    return value


@kernel
def look_up(data: Array, table: int, r: float) -> float:
    return look_up_in_place(data, table, r)


@inlined
def breaks_up_to(law: Kernels, r: float) -> int:
    """How many of the law's breaks are r or less."""
    return _count_up_to(law.data, law.breaks, law.break_count, r)


@kernel
def slope_at(law: Kernels, r: float) -> float:
    """An estimate of the logarithmic derivative |f′ / f| of the law's kernels at the distance r."""
    return 2 * (1 - math.log(abs(look_up(law.data, law.tail, r)) + TINY)) / max(r, law.median)
