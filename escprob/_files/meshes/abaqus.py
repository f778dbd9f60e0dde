"""Abaqus input files: flat ones, and assemblies of the instances of parts.

Each part, each instance and the model itself has its own numbers for nodes and elements, and its own
sets. `_Scope` collects the cards of one of them, and `_Assembly` then lays them out side by side.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..._base import Bools, Floats, InputError, Ints
from .abaqus_cards import Card, cards, shape_of
from .contents import Contents, Elements
from .records import Tags, fortran_float, mask_of

_GENERATING = (
    "NGEN",
    "NFILL",
    "NCOPY",
    "NMAP",
    "ELGEN",
    "ELCOPY",
    "IMPORT",
    "IMPERFECTION",
    "SYMMETRIC MODEL GENERATION",
)
_MEND = "export the mesh with every node and element written out in global coordinates"
# The corners of the faces S1, S2, ... or of the edges E1, E2, ...
_SIDES = {
    "triangle": "01 12 20",
    "quad": "01 12 23 30",
    "tetra": "012 031 132 230",
    "pyramid": "0123 041 142 243 340",
    "wedge": "012 354 0341 1452 2530",
    "hexahedron": "0123 4765 0451 1562 2673 3740",
}


@dataclass
class _Scope:
    """A part, an instance or the model. An instance has the cards of its part too, and a `placement`."""

    name: str
    part: str = ""
    cards: list[Card] = field(default_factory=list)
    placement: list[list[str]] = field(default_factory=list)


def read_abaqus(path: Path) -> Contents:
    scope = model = _Scope("")
    parts: dict[str, _Scope] = {}
    instances = []
    for card in cards(path):
        if card.keyword in _GENERATING or (card.keyword == "INSTANCE" and "PART" not in card.parameters):
            raise InputError(f"*{card.keyword}, which moves or generates cells, is not supported; {_MEND}")
        if card.keyword == "PART":
            name = card.parameters.get("NAME", "")
            scope = parts[name.upper()] = _Scope(name, name.upper())
        elif card.keyword == "INSTANCE":
            if (part := card.parameters["PART"].upper()) not in parts:
                raise InputError(
                    f"an instance is of the part {part}, which is missing; export the whole model"
                )
            instances.append(scope := _Scope(card.parameters["NAME"], part, [*parts[part].cards], card.rows))
        elif card.keyword in ("END PART", "END INSTANCE"):
            scope = model
        else:
            scope.cards.append(card)
    return _Assembly([*(instances or parts.values()), model]).contents()


def _nodes(scope: _Scope) -> tuple[list[int], Floats]:
    """The nodes' numbers and their places in the assembly: NaN for those in a local system of coordinates."""
    tags, rows, local = [], [], False
    for card in scope.cards:
        local = bool(card.rows) if card.keyword == "SYSTEM" else local
        if card.keyword == "NODE":
            tags += [int(row[0]) for row in card.rows]
            if local or card.parameters.get("SYSTEM", "R").upper() != "R":
                rows += [[np.nan] * 3] * len(card.rows)
            else:
                rows += [_reals(row[1:], 3) for row in card.rows]
    points = np.reshape(rows, (-1, 3))
    for row in scope.placement:  # a translation, and then a rotation about the line through two points
        if len(row) <= 3:
            points = points + _reals(row, 3)
        elif (turn := np.array(_reals(row, 7)))[6]:
            from scipy.spatial.transform import Rotation

            axis = (turn[3:6] - turn[:3]) / np.linalg.norm(turn[3:6] - turn[:3])
            matrix = Rotation.from_rotvec(axis * turn[6], degrees=True).as_matrix()
            matrix = np.where(np.abs(matrix - matrix.round()) < 1e-15, matrix.round(), matrix)  # right angles
            points = turn[:3] + (points - turn[:3]) @ matrix.T
    return tags, points


def _reals(fields: list[str], count: int) -> list[float]:
    return [fortran_float(x) for x in [*fields, *[""] * count][:count]]


def _element_table(card: Card, count: int) -> Ints:
    """Each element's number and its first `count` nodes. It may run over several lines."""
    rows, record = [], []
    for row in card.rows:
        record += row
        # What follows on the line, such as a beam's node for its direction, is no corner.
        if len(record) > count:
            rows.append(record[: count + 1])
            record = []
    if record:
        raise EOFError("an element has too few nodes")
    return np.array(rows, dtype=np.int64).reshape(-1, count + 1)


class _Assembly:
    """The nodes and elements of all scopes, numbered as one, and each scope's sets as rows among those."""

    def __init__(self, scopes: list[_Scope]) -> None:
        self.scopes = {scope.name.upper(): scope for scope in scopes}
        self.points, self.runs, self.ids = np.empty((0, 3)), list[Elements](), np.empty(0, np.int64)
        # By scope and kind of set: the tags of its nodes or elements, and the row of the first.
        self.tags: dict[tuple[str, str], tuple[Tags, int]] = {}
        self.sets: dict[tuple[str, str, str], Ints] = {}  # by scope, kind and name, all in capitals
        # The names as written, of those that are not internal.
        self.shown: dict[tuple[str, str, str], str] = {}
        for key, scope in self.scopes.items():
            self._add_cells(key, scope)
        for key, scope in self.scopes.items():
            for card in scope.cards:
                self._add_set(key, card)

    def _add_cells(self, key: str, scope: _Scope) -> None:
        tags, points = _nodes(scope)
        nodes, start = Tags(tags, "node"), len(self.points)
        ids: list[Ints] = [np.empty(0, np.int64)]
        for card in scope.cards:
            if card.keyword == "ELEMENT" and (shape := shape_of(card.parameters["TYPE"])):
                table = _element_table(card, shape[1])
                # A line of three nodes lists its middle second.
                rows = nodes.rows(table[:, [1, 3, 2]] if shape == ("line", 3) else table[:, 1:])
                if np.isnan(points[rows]).any():
                    raise InputError(f"nodes in a local or cylindrical *SYSTEM are not supported; {_MEND}")
                self.runs.append(Elements(shape[0], rows + start, ("abaqus", 27) if shape[1] == 27 else None))
                ids.append(table[:, 0])
        self.tags[key, "NSET"] = nodes, start
        self.tags[key, "ELSET"] = Tags(np.concatenate(ids), "element"), len(self.ids)
        self.points, self.ids = (
            np.vstack([self.points, np.nan_to_num(points)]),
            np.concatenate([self.ids, *ids]),
        )

    def _add_set(self, key: str, card: Card) -> None:
        kind = {"NODE": "NSET", "ELEMENT": "ELSET"}.get(card.keyword, card.keyword)
        if kind not in ("NSET", "ELSET") or kind not in card.parameters:
            return
        if card.keyword == "ELEMENT":
            shape = shape_of(card.parameters["TYPE"])
            labels = list(map(str, _element_table(card, shape[1])[:, 0])) if shape else []
        elif card.keyword == "NODE":
            labels = [row[0] for row in card.rows]
        elif "GENERATE" in card.parameters:
            steps = ([*map(int, row), 1] for row in card.rows)
            labels = [str(k) for first, last, step, *_ in steps for k in range(first, last + 1, step)]
        else:
            labels = [label for row in card.rows for label in row if label]
        name = key, kind, card.parameters[kind].upper()
        rows = self._members(card.parameters.get("INSTANCE", key).upper(), kind, labels)
        self.sets[name] = np.append(self.sets.get(name, rows[:0]), rows)
        if "INTERNAL" not in card.parameters:
            self.shown[name] = card.parameters[kind]

    def _members(self, key: str, kind: str, labels: list[str]) -> Ints:
        """The rows that labels name: numbers and sets of this scope, or of an instance as in "plate.12"."""
        numbers: dict[str, list[int]] = defaultdict(list)
        parts: list[Ints] = [np.empty(0, np.intp)]
        for label in map(str.upper, labels):
            scope, own = (
                (key, label) if (key, kind, label) in self.sets or "." not in label else label.rsplit(".", 1)
            )
            if own.isdigit():
                numbers[scope].append(int(own))
            elif (scope, kind, own) in self.sets:
                parts.append(self.sets[scope, kind, own])
            elif kind == "ELSET":
                raise InputError(f"it uses the set {label} without defining it; export the whole model")
        for scope, tags in numbers.items():
            known, start = self.tags[scope, kind]
            rows = known.find(tags)  # a range may hold numbers that are not in use
            parts.append(rows[rows >= 0] + start)
        return np.concatenate(parts)

    def _names(self, shown: list[tuple[str, str]]) -> Iterator[tuple[int, str]]:
        """For sets given by scope and name: each one's place in the list, with each name that it goes by.

        Among several instances a name follows its instance's, as in "plate.hot". It stands alone too if only
        one part uses it.
        """
        owners = Counter(name for _, name in {(self.scopes[key].part, name.upper()) for key, name in shown})
        for k, (key, name) in enumerate(shown):
            alone = not key or owners[name.upper()] == 1
            if alone:
                yield k, name
            if key and (len(self.scopes) > 2 or not alone):
                yield k, f"{self.scopes[key].name}.{name}"

    def _masks(self, kind: str, count: int) -> dict[str, Bools]:
        keys = [key for key in self.shown if key[1] == kind]
        masks: dict[str, Bools] = {}
        for k, name in self._names([(key[0], self.shown[key]) for key in keys]):
            masks[name] = masks.get(name, False) | mask_of(self.sets[keys[k]], count)
        return masks

    def _facets(self, key: str, card: Card, contents: Contents) -> Iterator[Ints]:
        """The corners of a surface's facets, which it lists as elements and the number of a side."""
        for side, rows in itertools.groupby(
            (row for row in card.rows if len(row) > 1), lambda row: row[1].upper()
        ):
            if side[1:].isdigit():
                chosen = mask_of(self._members(key, "ELSET", [row[0] for row in rows]), len(self.ids))
                for span, run in contents.spans():
                    if run.family in _SIDES and chosen[span].any():
                        corners = _SIDES[run.family].split()[int(side[1:]) - 1]
                        yield run.nodes[chosen[span]][:, list(map(int, corners))]

    def contents(self) -> Contents:
        sets = self._masks("ELSET", len(self.ids))
        starts = [self.tags[key, "ELSET"][1] for key in self.scopes]
        for scope, (start, stop) in zip(self.scopes.values(), itertools.pairwise(starts), strict=False):
            if len(self.scopes) > 2:  # each instance is a group too
                sets.setdefault(scope.name, mask_of(range(start, stop), len(self.ids)))
        contents = Contents(self.points, self.runs, sets=sets, ids=self.ids)
        surfaces = [
            (key, card)
            for key, scope in self.scopes.items()
            for card in scope.cards
            if card.keyword == "SURFACE" and card.parameters.get("TYPE", "ELEMENT").upper() == "ELEMENT"
        ]
        facets: dict[str, list[Ints]] = defaultdict(list)
        for k, name in self._names([(key, card.parameters.get("NAME", "")) for key, card in surfaces]):
            facets[name] += self._facets(*surfaces[k], contents)
        return replace(contents.with_facets(facets), point_sets=self._masks("NSET", len(self.points)))
