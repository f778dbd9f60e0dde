"""A cache of the integrals that neighbouring pairs of cells have in common, keyed by two faces' numbers.

A facet belongs to two cells, an edge to several facets and a vertex to many. In a mesh of tetrahedra each
pair of edges serves thirty pairs of facets. The cache is direct-mapped: a pair has one slot, which a later
pair may overwrite, so its size is fixed.
"""

import numpy as np

from ...._base import Floats, inlined
from ...._base.triples import Array, Found, index_of

# A slot holds the pair's key, then a value, its error, and the tolerance that was asked for.
_SLOT, _VALUE, _ERROR, _ASKED = 4, 1, 2, 3
_MOST_SLOTS = 1 << 18  # 8 MB. More slots lose fewer integrals, but miss the processor's cache more often
_STRIDE = 40_503  # odd, and 2**16 over the golden ratio: it spreads the first number over the slots
_KEYS = 2.0**26  # numbers below this give keys that float64 holds exactly


def new_memo(pairs: int) -> Floats:
    """An empty memo for about that many pairs."""
    return np.zeros(_SLOT * min(1 << int(4 * pairs).bit_length(), _MOST_SLOTS))


@inlined
def _slot(memo: Array, a: int, b: int) -> tuple[int, float]:
    """A pair's place in the memo and its key, in either order. No key is 0, which marks an empty slot."""
    low, high = min(a, b), max(a, b)
    return index_of(_SLOT * ((low * _STRIDE + high) & (len(memo) // _SLOT - 1))), 1 + low * _KEYS + high


@inlined
def recalled(memo: Array, a: int, b: int, atol: float) -> Found:
    """The stored result, if it is within `atol` or was asked to be about as accurate. If not, error −1."""
    at, key = _slot(memo, a, b)
    if memo[at] == key and (memo[at + _ERROR] <= atol or memo[at + _ASKED] <= 2 * atol):
        return memo[at + _VALUE], memo[at + _ERROR]
    return 0.0, -1.0


@inlined
def remembered(memo: Array, a: int, b: int, atol: float, found: Found) -> Found:
    """Store what was found for a pair at that tolerance, and return it."""
    at, key = _slot(memo, a, b)
    memo[at], memo[at + _VALUE], memo[at + _ERROR], memo[at + _ASKED] = key, found[0], found[1], atol
    return found
