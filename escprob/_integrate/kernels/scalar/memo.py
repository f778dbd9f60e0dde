"""The integrals that neighbouring pairs have in common, by the numbers of their two faces.

A facet is in two cells, an edge in several facets and a vertex in many. In a mesh of tetrahedra each pair of
edges serves thirty pairs of facets. Each pair has one slot, which a later pair may take over, so the memory
is fixed. A slot holds the pair's key, a value, its error, and the tolerance that was asked of it.
"""

import numpy as np

from ...._base import Floats, inlined
from ...._base.triples import Array, Found, index_of

_MOST_SLOTS = 1 << 18
_STRIDE = 40_503  # odd, and 2**16 over the golden ratio: it spreads the first number over the slots
_KEYS = 2.0**26  # numbers below this give keys that float64 holds exactly


def new_memo(pairs: int) -> Floats:
    """An empty memo for about that many pairs."""
    return np.zeros(4 * min(1 << int(4 * pairs).bit_length(), _MOST_SLOTS))


@inlined
def _slot(memo: Array, a: int, b: int) -> tuple[int, float]:
    """A pair's place in the memo and its key, in either order. No key is 0, which marks an empty slot."""
    low, high = min(a, b), max(a, b)
    return index_of(4 * ((low * _STRIDE + high) & ((len(memo) >> 2) - 1))), 1 + low * _KEYS + high


@inlined
def recalled(memo: Array, a: int, b: int, atol: float) -> Found:
    """What is known of a pair, if it is within `atol` or can be no better. Otherwise the error is −1."""
    at, key = _slot(memo, a, b)
    if memo[at] == key and (memo[at + 2] <= atol or memo[at + 3] <= 2 * atol):
        return memo[at + 1], memo[at + 2]
    return 0.0, -1.0


@inlined
def remembered(memo: Array, a: int, b: int, atol: float, found: Found) -> Found:
    """Keep what was found for a pair at that tolerance, and pass it on."""
    at, key = _slot(memo, a, b)
    memo[at], memo[at + 1], memo[at + 2], memo[at + 3] = key, found[0], found[1], atol
    return found
