"""A decision tree that finds a point's region: a binary space partition by the regions' own planes.

Everything here is in floats, and in coordinates in which the regions lie well within ±1.

1. Each node takes the plane that best halves the regions that are left, and cuts the fewest.
2. Rounding may send a point to the wrong side of a plane. The overlap is continuous, so that is harmless,
   except near a sharp corner: there a leaf receives points from far beyond its region. So the set that can
   reach each leaf is tracked, and the leaf's value is checked on it. A leaf that fails gets a guard. Points
   that do not pass the guard try every region in turn, with its conditions widened by their rounding error.
"""

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from itertools import permutations, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Form = tuple[float, ...]  # of a plane, with its largest slope ±1

_ROUNDING = 4e-16  # of a form's value at a point
_INSIDE = 4e-15  # a point that violates a region's conditions by no more than this counts as in it
# No plane is used to cut off less than this. It is far above the rounding error of a sharp corner's place.
# Thinner regions get no leaf, and are found through the guards where they matter.
_THINNEST = 1e-11
_NEAR = 1e-9  # within this distance of a region, a value's error is judged from samples


class Shape(NamedTuple):
    """A region. Its `conditions` are its facets, and for a thin one also planes that cut off its corners."""

    facets: list[Form]
    conditions: list[Form]
    vertices: Array


class Tree(NamedTuple):
    """The tables of a `Descent`. Leaf 0 is outside all regions, and leaf k + 1 is region k.

    If it is `guarded`, the planes have a further coefficient, for a bound on the conditions' rounding error.
    """

    planes: Array
    nodes: NDArray[np.int64]
    guarded: bool


class _Polytope(NamedTuple):
    """Points (x, 1) that span a polytope. Bit k of a point's mask is set if it lies on the k-th plane."""

    points: Array
    masks: list[int]
    planes: int

    @classmethod
    def of(cls, vertices: Array, forms: Sequence[Form]) -> "_Polytope":
        points = np.c_[vertices, np.ones(len(vertices))]
        incidence = (abs(points @ np.transpose(forms)) <= _INSIDE).tolist()
        return cls(points, [sum(on << k for k, on in enumerate(row)) for row in incidence], len(forms))

    def where(self, heights: Array, margin: float = 0.0) -> "_Polytope":
        """The part on which a linear function, with these values at the points, is at least 0.

        A point within the margin counts as on the plane.
        """
        values, bit, shared = heights.tolist(), 1 << self.planes, self.points.shape[1] - 2
        kept = [i for i, x in enumerate(values) if x >= -margin]
        masks = [self.masks[i] | bit * (values[i] <= margin) for i in kept]
        points = [self.points[kept]]
        below = [j for j, x in enumerate(values) if x < -margin]
        for i, j in product((i for i in kept if values[i] > margin), below):
            if (both := self.masks[i] & self.masks[j]).bit_count() >= shared:  # an edge
                t = values[i] / (values[i] - values[j])
                points.append(self.points[i : i + 1] + t * (self.points[j] - self.points[i]))
                masks.append(both | bit)
        return _Polytope(np.concatenate(points), masks, self.planes + 1)


def decision_tree(shapes: list[Shape], agree: Callable[[int, int, Array], bool]) -> Tree:
    """The tree of some regions. Where several hold a point the first is taken, so list thin ones last.

    `agree(a, b, point)` says whether the values of the leaves a and b are equal at the point, up to rounding.
    """
    return _Builder(shapes, agree).tree()


def _negated(form: Form) -> Form:
    return tuple(0.0 - x for x in form)


class _Builder:
    def __init__(self, shapes: list[Shape], agree: Callable[[int, int, Array], bool]) -> None:
        self.shapes, self.agree, self.n = shapes, agree, shapes[0].vertices.shape[1]
        self.forms = sorted({max(form, _negated(form)) for shape in shapes for form in shape.facets})
        number = {form: k for k, form in enumerate(self.forms)}
        self.facets = [{number[max(form, _negated(form))] for form in shape.facets} for shape in shapes]
        self.matrix = np.array(self.forms)
        self.conditions = np.array([form for shape in shapes for form in shape.conditions])
        self.starts = np.cumsum([0, *(len(shape.conditions) for shape in shapes)])
        heights = np.concatenate([shape.vertices for shape in shapes]) @ self.matrix[:, :-1].T
        heights += self.matrix[:, -1]
        self.hull = [
            sign * row
            for sign in (1, -1)
            for row in self.matrix[(sign * heights).min(axis=0) >= -_INSIDE]  # no region lies beyond these
        ]
        # The table of planes, each with its coefficient of the rounding error.
        self.rows: dict[Form, int] = {}
        self.nodes: list[list[int]] = []
        self.test = cache(self._test)

    def tree(self) -> Tree:
        corners = np.array(list(product((-1.0, 1.0), repeat=self.n)))
        box = _Polytope.of(corners, [(*(s * axis), 1.0) for axis in np.eye(self.n) for s in (-1, 1)])
        parts = {k: _Polytope.of(shape.vertices, shape.facets) for k, shape in enumerate(self.shapes)}
        root = self._node(parts, box, box, [])
        # Children were added before their parents. Reversing that order puts the root first.
        assert root == len(self.nodes) - 1
        nodes = np.array(self.nodes[::-1])
        nodes[:, 1:] = np.where(nodes[:, 1:] < 0, nodes[:, 1:], root - nodes[:, 1:])
        planes = np.array(list(self.rows))
        guarded = bool(planes[:, -2].any())
        return Tree(planes if guarded else np.delete(planes, -2, axis=1), nodes, guarded)

    def _test(self, form: Form, slack: float, failed: int, passed: int) -> int:
        """A node for form + slack × (rounding error) > 0."""
        row = self.rows.setdefault((*form[:-1], slack, form[-1]), len(self.rows))
        self.nodes.append([row, failed, passed])
        return len(self.nodes) - 1

    def _node(self, parts: dict[int, _Polytope], cell: _Polytope, reach: _Polytope, path: list[Form]) -> int:
        """The subtree for a cell that holds these parts of regions.

        `reach` is the cell widened by rounding errors, and `path` has the planes that led to it.
        """
        planes = np.array(sorted(set().union(*(self.facets[k] for k in parts))), dtype=int)
        heights = cell.points @ self.matrix[planes].T
        planes = planes[(heights.max(axis=0) > _THINNEST) & (heights.min(axis=0) < -_THINNEST)]
        if not planes.size:
            return self._leaf(min(parts, default=-1) + 1, reach, path)
        starts = np.cumsum([0, *(len(part.points) for part in parts.values())])
        heights = np.concatenate([part.points for part in parts.values()]) @ self.matrix[planes].T
        sides = [np.maximum.reduceat(sign * heights, starts[:-1]) > _THINNEST for sign in (-1, 1)]
        # A subtree of m regions takes about log m further tests for each of them.
        best = int(np.argmin(sum(m * np.log(m + 1) for m in (side.sum(axis=0) for side in sides))))
        form, children = self.forms[planes[best]], []
        for sign, inward, side in zip((-1, 1), (_negated(form), form), sides, strict=True):
            inside = {}
            for i, (k, part) in enumerate(parts.items()):
                if side[i, best]:
                    is_cut = sides[0][i, best] and sides[1][i, best]
                    values = sign * heights[starts[i] : starts[i + 1], best]
                    inside[k] = part.where(values, _THINNEST) if is_cut else part
            half = cell.where(cell.points @ inward, _THINNEST)
            widened = reach.where(reach.points @ inward + _ROUNDING)
            children.append(self._node(inside, half, widened, [*path, inward]))
        return self._test(form, 0.0, *children)

    def _leaf(self, leaf: int, reach: _Polytope, path: list[Form]) -> int:
        """The child that stands for a leaf: the leaf itself, or its guard."""
        if self._is_right(leaf, reach.points):
            return -1 - leaf
        if leaf:
            return self._all_of(self.shapes[leaf - 1].conditions, self._in_turn, -1 - leaf)
        child = -1
        for form in path:  # a region that was dropped for being thin can only lie close to these planes
            if (reach.points @ form).min() < _NEAR:
                child = self.test((*form[:-1], form[-1] - _NEAR), -1.0, self._in_turn, child)
        return child

    def _is_right(self, leaf: int, points: Array) -> bool:
        """Whether the leaf's value holds on the polytope that the points span."""
        if leaf:
            conditions = self.conditions[self.starts[leaf - 1] : self.starts[leaf]].T
            if (worst := (points @ conditions).min()) >= -_INSIDE or worst < -_NEAR:
                return bool(worst >= -_INSIDE)
        elif not len(points) or any((points @ form).max() <= _INSIDE for form in self.hull):
            return True
        between = [(2 * a + b) / 3 for a, b in permutations(points, 2)]
        points = np.array([*points, *between, *((a + points.mean(axis=0)) / 2 for a in points)])
        if leaf:
            points = points[(points @ conditions).min(axis=1) < -_INSIDE]
        for point in points:
            margins = np.minimum.reduceat(self.conditions @ point, self.starts[:-1])
            holders = np.flatnonzero(margins >= -2 * _ROUNDING)
            if not self.agree(leaf, int(holders[0]) + 1 if holders.size else 0, point[:-1]):
                return False
        return True

    def _all_of(self, conditions: list[Form], failed: int, passed: int) -> int:
        """Nodes that test the widened conditions. Each tests the negation, so that equality passes."""
        for form in conditions:
            passed = self.test(_negated(form), -1.0, passed, failed)
        return passed

    @cached_property
    def _in_turn(self) -> int:
        """The node from which every region is tried in turn."""
        child = -1
        for k in reversed(range(len(self.shapes))):
            child = self._all_of(self.shapes[k].conditions, child, -2 - k)
        return child
