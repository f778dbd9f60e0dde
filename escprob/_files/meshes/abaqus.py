"""Abaqus and CalculiX input files: flat ones, and assemblies of the instances of parts.

Each part, each instance and the model itself has its own numbers for nodes and elements, and its own
sets. `_Scope` collects the cards of one of them, and `_Assembly` then lays them out side by side.
"""

import functools
import itertools
import operator
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..._base import Bools, Floats, InputError, Ints
from .abaqus_cards import REMEDY, Card, cards
from .abaqus_types import ElementType, type_named
from .contents import Contents, Elements
from .records import Tags, fortran_float, mask_of, unsupported
from .sides import exposed, side_nodes

# Keywords that move or generate nodes or elements.
_GENERATING = (
    "NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPORT", "IMPERFECTION", "SYMMETRICMODELGENERATION",
)  # fmt: skip
# Surfaces of these types are not made of the faces of elements.
_OTHER_SURFACES = ("NODE", "SEGMENTS", "CYLINDER", "REVOLUTION", "USER", "CUTTINGSURFACE", "EULERIANMATERIAL")
# Entries of a rotation matrix within a few rounding errors of 0 or ±1 are rounded, so right angles are exact.
_ROTATION_ROUNDING = 1e-15

_Surface = set[tuple[int, str]]  # an element's row, and one of its sides
_COMBINATIONS: dict[str, Callable[[_Surface, _Surface], _Surface]] = {
    "UNION": operator.or_,
    "INTERSECTION": operator.and_,
    "DIFFERENCE": operator.sub,
}


@dataclass
class _Scope:
    """A part, an instance or the model. An instance includes its part's cards, and has a `placement`."""

    name: str
    part: str = ""
    cards: list[Card] = field(default_factory=list)
    placement: list[list[str]] = field(default_factory=list)


def read_abaqus(path: Path) -> Contents:
    scope = model = _Scope("")
    parts: dict[str, _Scope] = {}
    instances, in_assembly = [], False
    for card in cards(path):
        if card.keyword in _GENERATING or (card.keyword == "INSTANCE" and "PART" not in card.parameters):
            raise unsupported(f"*{card.keyword}, which moves or generates cells,", REMEDY)
        if card.keyword == "PART":
            name = card.parameters.get("NAME", "")
            scope = parts[name.upper()] = _Scope(name, name.upper())
        elif card.keyword == "INSTANCE":
            if (part := card.parameters["PART"].upper()) not in parts:
                raise InputError(
                    f"an instance is of the part {part}, which is missing; export the whole model"
                )
            instances.append(scope := _Scope(card.parameters["NAME"], part, [*parts[part].cards], card.rows))
        elif card.keyword in ("ENDPART", "ENDINSTANCE"):
            scope = model
        elif card.keyword in ("ASSEMBLY", "ENDASSEMBLY"):
            in_assembly = card.keyword == "ASSEMBLY"
        else:
            scope.cards.append(card)
    if scope is not model or in_assembly:
        raise EOFError(f"it ends within {'the assembly' if in_assembly else f'the part {scope.name}'}")
    scopes = [*(instances or parts.values()), model]
    if not any(card.keyword == "ELEMENT" for scope in scopes for card in scope.cards):
        raise InputError("it has no *ELEMENT card, so it is not an Abaqus mesh; name the file that has them")
    return _Assembly(scopes).contents()


def _nodes(scope: _Scope) -> tuple[list[int], Floats]:
    """The nodes' numbers, and their positions (k, 3) in the assembly: NaN if given in a local system."""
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
            matrix = np.where(np.abs(matrix - matrix.round()) < _ROTATION_ROUNDING, matrix.round(), matrix)
            points = turn[:3] + (points - turn[:3]) @ matrix.T
    return tags, points


def _reals(fields: list[str], count: int) -> list[float]:
    return [fortran_float(x) for x in [*fields, *[""] * count][:count]]


def _element_table(card: Card, count: int) -> Ints:
    """Each element's number and its first `count` nodes. An element may run over several lines."""
    rows, record = [], list[str]()
    for row in card.rows:
        if record and len(record) + len(row) > count + 1:
            break  # this line starts the next element, so the last one is incomplete
        record += row
        # Further entries on the line, such as a beam's orientation node, are ignored.
        if len(record) > count:
            rows.append(record[: count + 1])
            record = []
    if record:
        raise ValueError(f"the {card.parameters['TYPE']} element {record[0]} has too few nodes")
    return np.array(rows, dtype=np.int64).reshape(-1, count + 1)


class _Assembly:
    """The nodes and elements of all scopes in one numbering, with each scope's sets as rows in it."""

    def __init__(self, scopes: list[_Scope]) -> None:
        self.scopes = {scope.name.upper(): scope for scope in scopes}
        self.points, self.runs, self.ids = np.empty((0, 3)), list[Elements](), np.empty(0, np.int64)
        # By scope and kind of set: the tags of its nodes or elements, and the row of the first.
        self.tags: dict[tuple[str, str], tuple[Tags, int]] = {}
        self.sets: dict[tuple[str, str, str], Ints] = {}  # by scope, kind and name, all in capitals
        # The names of the sets as they were written. Internal sets are not shown.
        self.shown: dict[tuple[str, str, str], str] = {}
        self.types: list[ElementType] = []  # one for each run
        self.surfaces: dict[tuple[str, str], _Surface] = {}  # by scope and name, in capitals
        all_cards = [(key, card) for key, scope in self.scopes.items() for card in scope.cards]
        self.hydrostatic = any(card.keyword == "FLUIDPROPERTY" for _, card in all_cards)
        for key, scope in self.scopes.items():
            self._add_cells(key, scope)
        for key, card in all_cards:
            self._add_set(key, card)
        self.surface_cards = [(key, card) for key, card in all_cards if card.keyword == "SURFACE"]
        for key, card in sorted(self.surface_cards, key=lambda pair: "COMBINE" in pair[1].parameters):
            name = key, card.parameters.get("NAME", "").upper()
            self.surfaces[name] = self.surfaces.get(name, set()) | self._surface(key, card)

    def _type(self, card: Card) -> ElementType | None:
        return type_named(card.parameters["TYPE"], self.hydrostatic)

    def _spans(self) -> Iterator[tuple[slice, Elements, ElementType]]:
        """Each run, with its rows among all elements and its type."""
        ends = itertools.pairwise(itertools.accumulate(map(len, self.runs), initial=0))
        return zip(itertools.starmap(slice, ends), self.runs, self.types, strict=True)

    def _add_cells(self, key: str, scope: _Scope) -> None:
        tags, points = _nodes(scope)
        nodes, start = Tags(tags, "node"), len(self.points)
        ids: list[Ints] = [np.empty(0, np.int64)]
        for card in scope.cards:
            if card.keyword == "ELEMENT" and (kind := self._type(card)):
                table = _element_table(card, kind.nodes)
                # A line of three nodes lists its mid-side node second.
                rows = nodes.rows(
                    table[:, [1, 3, 2]] if (kind.family, kind.nodes) == ("line", 3) else table[:, 1:]
                )
                if np.isnan(points[rows]).any():
                    raise unsupported("a node in a local or cylindrical *SYSTEM", REMEDY)
                order = ("abaqus", 27) if kind.nodes == 27 else None
                self.runs.append(Elements(kind.family, rows + start, order))
                self.types.append(kind)
                ids.append(table[:, 0])
        self.tags[key, "NSET"] = nodes, start
        self.tags[key, "ELSET"] = Tags(np.concatenate(ids), "element"), len(self.ids)
        self.points = np.vstack([self.points, np.nan_to_num(points)])
        self.ids = np.concatenate([self.ids, *ids])

    def _add_set(self, key: str, card: Card) -> None:
        kind = {"NODE": "NSET", "ELEMENT": "ELSET"}.get(card.keyword, card.keyword)
        if kind not in ("NSET", "ELSET") or kind not in card.parameters:
            return
        if card.keyword == "ELEMENT":
            element = self._type(card)
            labels = list(map(str, _element_table(card, element.nodes)[:, 0])) if element else []
        elif card.keyword == "NODE":
            labels = [row[0] for row in card.rows]
        elif "GENERATE" in card.parameters:
            steps = ([*map(int, row if row[1:] else row * 2), 1] for row in card.rows)
            labels = [str(k) for first, last, step, *_ in steps for k in range(first, last + 1, step)]
        else:
            labels = [label for row in card.rows for label in row if label]
        name = key, kind, card.parameters[kind].upper()
        owner = card.parameters.get("INSTANCE", key).upper()
        rows = self._members(owner, kind, labels)
        if card.keyword == "NSET" and "ELSET" in card.parameters:  # the nodes of those elements
            chosen = mask_of(self._members(owner, "ELSET", [card.parameters["ELSET"]]), len(self.ids))
            rows = np.concatenate(
                [rows, *(run.nodes[chosen[span]].ravel() for span, run, _ in self._spans())]
            )
        self.sets[name] = np.append(self.sets.get(name, rows[:0]), rows)
        if "INTERNAL" not in card.parameters:
            self.shown[name] = card.parameters[kind]

    def _members(self, key: str, kind: str, labels: list[str]) -> Ints:
        """The rows that labels name: numbers and sets of this scope, or of an instance as in "plate.12"."""
        numbers: dict[str, list[int]] = defaultdict(list)
        parts: list[Ints] = [np.empty(0, np.intp)]
        for label in map(str.upper, labels):
            is_local = (key, kind, label) in self.sets or "." not in label
            scope, own = (key, label) if is_local else label.rsplit(".", 1)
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
        """The public names of sets given as (scope, name), each after the set's index in the list.

        With several instances, a name is prefixed by its instance's, as in "plate.hot". The plain name is
        also given if only one part uses it.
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

    def _surface(self, key: str, card: Card) -> _Surface:
        """A surface lists elements or sets, each with the label of a side; or it combines other surfaces."""
        if "COMBINE" in card.parameters:
            if (operation := card.parameters["COMBINE"].upper()) not in _COMBINATIONS:
                raise unsupported(f"*SURFACE with COMBINE={operation}", REMEDY)
            parts = [self._named_surface(key, name.upper()) for row in card.rows for name in row if name]
            return functools.reduce(_COMBINATIONS[operation], parts) if parts else set()
        if (kind := card.parameters.get("TYPE", "ELEMENT").upper().replace(" ", "")) in _OTHER_SURFACES:
            return set()
        if kind != "ELEMENT":
            raise unsupported(f"*SURFACE with TYPE={kind}", REMEDY)
        by_label = defaultdict(list)
        for row in card.rows:
            elements, label, *_ = [*row, "", ""]
            by_label[label.upper()].append(elements)
        surface: _Surface = set()
        for label, names in by_label.items():
            rows = self._members(key, "ELSET", names) if all(names) else np.arange(len(self.ids))
            chosen = mask_of(rows, len(self.ids))
            for span, _, element in self._spans():
                for side in element.sides(label) if chosen[span].any() else ():
                    mask = chosen[span]
                    if label in ("", "EDGE"):  # these stand for the sides that no other element shares
                        mask = mask & self._exposed.get((span.start, side), True)
                    surface.update((row, side) for row in (np.flatnonzero(mask) + span.start).tolist())
        return surface

    def _named_surface(self, key: str, name: str) -> _Surface:
        """A surface of this scope, or of an instance as in "plate.top"."""
        instance, _, own = name.rpartition(".")
        for candidate in ((key, name), (instance, own)):
            if candidate in self.surfaces:
                return self.surfaces[candidate]
        raise InputError(f"it uses the surface {name} without defining it; export the whole model")

    @functools.cached_property
    def _exposed(self) -> dict[tuple[int, str], Bools]:
        """For a run's first row and a side: the elements of the run that share that side with no other."""
        sides = {
            (span.start, side): side_nodes(run, side)
            for span, run, element in self._spans()
            for side in element.facets
            if len(run) and run.dimension == self._dimension
        }
        return dict(zip(sides, exposed(list(sides.values())), strict=True))

    @functools.cached_property
    def _dimension(self) -> int:
        return max((run.dimension for run in self.runs if len(run)), default=0)

    def _facets(self, surface: _Surface) -> Iterator[Ints]:
        """The corners of a surface's facets. Whole cells, such as the faces of shells, are not among them."""
        for side in sorted({side for _, side in surface if min(len(side), 3) == self._dimension}):
            chosen = mask_of([row for row, other in surface if other == side], len(self.ids))
            for span, run, _ in self._spans():
                if chosen[span].any():
                    yield side_nodes(run, side)[chosen[span]]

    def contents(self) -> Contents:
        sets = self._masks("ELSET", len(self.ids))
        starts = [self.tags[key, "ELSET"][1] for key in self.scopes]
        for scope, (start, stop) in zip(self.scopes.values(), itertools.pairwise(starts), strict=False):
            if len(self.scopes) > 2:  # each instance is a group too
                sets.setdefault(scope.name, mask_of(range(start, stop), len(self.ids)))
        axisymmetric = any(kind.is_axisymmetric for kind in self.types)
        contents = Contents(self.points, self.runs, sets=sets, ids=self.ids, axisymmetric=axisymmetric)
        names = list(
            dict.fromkeys((key, card.parameters.get("NAME", "")) for key, card in self.surface_cards)
        )
        facets: dict[str, list[Ints]] = defaultdict(list)
        for k, shown in self._names(names):
            key, name = names[k]
            facets[shown] += self._facets(self.surfaces[key, name.upper()])
        return replace(contents.with_facets(facets), point_sets=self._masks("NSET", len(self.points)))
