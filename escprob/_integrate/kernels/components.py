"""Vector products for arrays (n, ...), whose components come first: each is then one contiguous array."""

from functools import partial

from ... import _geometry

dot = partial(_geometry.dot, axis=0)
norm = partial(_geometry.norm, axis=0)
cross = partial(_geometry.cross, axis=0)
