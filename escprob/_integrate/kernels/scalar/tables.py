"""A radial kernel's value, from the flat array into which `packing` has laid a law's tables.

A table is named by its place in the array. It opens with HEADER floats: the place of its grid's index (0 if
no panel is split), the places of four related tables, and padding. Each panel's eight coefficients follow.
"""

import math
from typing import NamedTuple

import numpy as np

from ...._base import compiled_as, inlined, kernel
from ...._base.triples import TINY, Array, index_of
from ...rules.tables import BITS, FIRST_PANEL, LARGEST, OCTAVES, PLACE_BITS, SMALLEST

# Where a kernel f finds the antiderivatives Ψ of r f, from 0 and from infinity, and Ψ₂ of r Ψ.
HEAD, TAIL, SECOND_HEAD, SECOND_TAIL = 1, 2, 3, 4
HEADER = 8
# Between its breaks a law may have unknown kinks (ROUGH), or none (SMOOTH), or be ANALYTIC. EASY and NESTED
# are analytic too. EASY first tries a short rule, for few digits. NESTED takes a long one: halving is dear.
ROUGH, SMOOTH, ANALYTIC, EASY, NESTED = 0, 1, 2, 3, 4


class Kernels(NamedTuple):
    """An isotropic law at unit scale, with the places of its tables in `data`.

    `potential` is the kernel f to integrate. In 3D, `once` and `twice` are what cones leave of it: its means
    with the weights s³, and then s². In 2D, `twice` is its second antiderivative. Cones that cancel may round
    `leniency` times worse than the tolerance.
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
def count_up_to(data: Array, first: int, count: int, r: float) -> int:
    """How many of that many rising numbers are r or less."""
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
    """The value at r of the table at that place. It is `look_up`, inlined for the innermost loops."""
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
            panel += count_up_to(data, edges + panel + 1, int(data[index + 2]) - panel - 1, r)
            x = (r - data[edges + panel]) / (data[edges + panel + 1] - data[edges + panel])
    k, square = index_of(table + HEADER + 8 * panel), x * x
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
    return count_up_to(law.data, law.breaks, law.break_count, r)


@kernel
def slope_at(law: Kernels, r: float) -> float:
    """About how fast a kernel's logarithm changes with the distance."""
    return 2 * (1 - math.log(abs(look_up(law.data, law.tail, r)) + TINY)) / max(r, law.median)
