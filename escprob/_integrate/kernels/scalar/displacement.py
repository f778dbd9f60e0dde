"""How much a kernel's mean over two facets can change when their points are displaced slightly.

Two things displace them: the rounding of their vertices, and treating nearly parallel facets as parallel. A
displacement that is tiny beside the facets may still be many steps long, so it is judged in the law's units.
"""

from ...._base import kernel
from ...._base.triples import TINY
from .tables import ANALYTIC, Kernels, look_up, slope_at

_FIRST_ORDER = 1 / 8  # the largest relative change in the kernel for which a first-order estimate is used
# Where a kernel falls to 0 at a break, its mean vanishes like a higher power of the distance to the break:
# one more for each dimension of the differences, which makes at most 4.
_VANISHING_ORDER = 4


@kernel
def displacement_error(
    law: Kernels, table: int, mean: float, gap: float, displacement: float, fraction: float
) -> float:
    """The change in a `mean` if facets that lie `gap` apart move by up to `displacement`.

    While the kernel changes little over that distance, the change is proportional to the mean. Otherwise the
    mean says nothing, and may even be 0: the facets can come within reach of each other. The change is then
    bounded by that of the kernel, times the `fraction` of the differences that can lie so close.
    """
    if not displacement:
        return 0.0
    relative = displacement * slope_at(law, gap)
    r = max(gap, law.median / 2)  # nearer than this the kernel may be singular, but it is integrable
    outer = look_up(law.data, table, r + displacement)
    change = abs(look_up(law.data, table, max(r - displacement, law.median / 4)) - outer)
    if change > _FIRST_ORDER * abs(outer):
        return abs(mean) * relative + change * fraction
    if law.smoothness < ANALYTIC:  # `slope_at` does not know how abruptly such a law ends
        relative = max(relative, _VANISHING_ORDER * change / (abs(outer) + TINY) / 2)
    return abs(mean) * relative
