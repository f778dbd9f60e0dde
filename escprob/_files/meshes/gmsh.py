"""Gmsh's MSH format in versions 2, 4.0 and 4.1, as text or binary.

Reading has two stages. `_File` parses the sections, in which everything is referred to by a tag.
`_contents` then looks those tags up, and merges the copies of an element that is in several groups.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from derive._text import quote

from ..._base import Bools, Floats, InputError, Ints, numbered, warn
from ..._cells import Fields
from .contents import Contents, Elements
from .gmsh_types import from_gmsh, node_count
from .records import Cursor, Tags, file_bytes, numbers, stretches, tables


class _Part(NamedTuple):
    """Consecutive elements of one type, entity and list of physical groups."""

    type: int
    tags: Ints
    nodes: Ints
    entity: int | None
    physical: tuple[int, ...]


class _View(NamedTuple):
    """One section of data: the values (m, components) at one time step, for the nodes or elements `tags`."""

    name: str
    step: int
    time: float
    tags: Ints
    values: Floats


class _File(Cursor):
    """The sections of one file."""

    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self.version, self.size = 0.0, "i8"  # `size` is the type of counts, and in 4.1 of tags
        self.names: dict[tuple[int, int], str] = {}  # by dimension and physical tag
        self.entities: dict[tuple[int, int], tuple[int, ...]] = {}  # physical tags, by dimension and tag
        self.dimension = 0  # the highest of any block of elements
        self.nodes: list[tuple[Ints, Floats]] = []
        self.parts: list[_Part] = []
        self.links: list[tuple[Ints, Floats, Ints]] = []
        self.views: dict[str, list[_View]] = {"NodeData": [], "ElementData": []}
        while not self.finished():
            self._section(self.filled_line())

    def _section(self, opening: str) -> None:
        name, old = opening[1:], self.version < 3
        if opening.startswith(("#", "//")):
            return
        if name == "NOD":
            raise InputError("version 1 of Gmsh's format is not supported; save it as version 2.2 or 4.1")
        if not opening.startswith("$") or not (self.version or name in ("MeshFormat", "Comments")):
            raise ValueError(f"{quote(opening)} opens no section")
        end = self._closing(name)
        match name:
            case "MeshFormat":
                self._format()
            case "PhysicalNames":
                for _ in range(int(self.filled_line())):
                    self._physical_name()
            case "Entities" | "PartitionedEntities" if not old:
                self._entities(partitioned=name != "Entities")
            case "Nodes" if old:
                self.nodes.append(self.tagged(int(self.filled_line()), 3))
            case "Nodes":
                self._node_blocks()
            case "ParametricNodes":
                self._parametric_nodes()
            case "Elements" if old:
                self._element_records(end)
            case "Elements":
                self._element_blocks()
            case "Periodic" if not (self.version == 4 and self.byte_order):
                self._periodic()
            case "NodeData" | "ElementData":
                self.views[name].append(self._view())
            case "ElementNodeData":
                warn("$ElementNodeData is not one value for each cell or point, and was left out")
            case _:  # the format lets any program add sections, and tells readers to pass over them
                pass
        if self.at > end or (name in ("Nodes", "Elements") and self.data[self.at : end].strip()):
            raise ValueError(f"{opening} does not hold what it counts")
        self.at = end
        self.line()

    def _closing(self, name: str) -> int:
        """The position of the line that closes a section."""
        if (end := self.data.find(f"$End{name}".encode(), self.at)) >= 0:
            return end
        if found := re.compile(re.escape(f"$End{name}".encode()), re.I).search(self.data, self.at):
            return found.start()
        more_follows = re.compile(rb"\n\$[A-Z][A-Za-z]{3,}\r?\n").search(self.data, self.at)
        raise (ValueError if more_follows else EOFError)(f"${name} is not closed")

    def _physical_name(self) -> None:
        if not (found := re.fullmatch(r'(?:(\d)\s+)?(-?\d+)\s+"?(.*?)"?', line := self.filled_line())):
            raise ValueError(f"{quote(line)} is not a physical name")
        for dimension in [int(found[1])] if found[1] else range(4):  # version 2.0 states no dimension
            self.names[dimension, int(found[2])] = found[3]

    def _format(self) -> None:
        version, binary, size = self.filled_line().split()
        self.version = float(version)
        if int(self.version) != 2 and self.version not in (4, 4.1):
            raise InputError(f"version {version} of Gmsh's format is not supported; save it as 2.2 or 4.1")
        if version == "4" and re.search(rb"\$Nodes\s+\d+ \d+ \d+ \d+", self.data):
            self.version = 4.1  # four counts open its nodes, where version 4.0 has two
        if binary not in ("0", "1"):
            raise ValueError(f"its file type is {binary}, and not 0 for text or 1 for binary")
        if binary == "1":
            self.byte_order = "<" if self.bytes(4)[0] else ">"
            self.size = f"i{size}"

    def _list(self, dtype: str) -> Ints:
        return self.take(dtype, self.integer(self.size))

    def _entities(self, partitioned: bool) -> None:
        if partitioned:
            self.integer(self.size)
            self.take("i4", 2 * self.integer(self.size))  # the ghost entities, each with its partition
        for dimension, count in enumerate(self.take(self.size, 4)):
            for _ in range(count):
                tag, parent_dimension = self.integer("i4"), dimension
                if partitioned:
                    parent_dimension = self.take("i4", 2)[0]
                    self._list("i4")
                self.take("f8", 3 if dimension == 0 and self.version > 4 else 6)
                physical = tuple(self._list("i4").tolist())
                # An interface between partitions inherits the groups of the entity that it cuts. Drop them.
                self.entities[dimension, tag] = physical if parent_dimension == dimension else ()
                if dimension:
                    self._list("i4")

    def _blocks(self) -> range:
        """Read the counts at the start of a section, and iterate over its blocks."""
        return range(self.take(self.size, 4 if self.version > 4 else 2)[0])

    def _block_head(self) -> tuple[int, int, int, int]:
        """A block's dimension, entity, type or flag, and length."""
        first, second, kind = self.take("i4", 3).tolist()
        dimension, entity = (first, second) if self.version > 4 else (second, first)
        return dimension, entity, kind, self.integer(self.size)

    def _node_blocks(self) -> None:
        for _ in self._blocks():
            dimension, _, parametric, count = self._block_head()
            width = 3 + dimension * parametric
            if self.version > 4:
                tags, values = self.take(self.size, count), self.take("f8", count * width)
            else:
                tags, values = self.tagged(count, width)
            self.nodes.append((tags, values.reshape(count, width)[:, :3]))

    def _parametric_nodes(self) -> None:
        for _ in range(int(self.filled_line())):
            self.nodes.append(self.tagged(1, 3))
            dimension = self.take("i4", 2)[0]
            self.take("f8", dimension % 3)

    def _element_blocks(self) -> None:
        for _ in self._blocks():
            dimension, entity, kind, count = self._block_head()
            width = 1 + node_count(kind)
            table = self.take(self.size if self.version > 4 else "i4", count * width).reshape(count, width)
            physical = self.entities.get((dimension, entity), ())
            if count:
                self.parts.append(_Part(kind, table[:, 0], table[:, 1:], entity, physical))
                self.dimension = max(self.dimension, dimension)

    def _element_records(self, end: int) -> None:
        """In version 2, an element has a tag, a type, a count of labels, those labels, and its nodes."""
        count, found = int(self.filled_line()), []
        if self.byte_order:
            stream = self.take("i4", (end - self.at) // 4)
            for table in tables(stream, lambda x: (3 + int(x[1]) * (1 + x[2] + node_count(x[0])), [0, 1, 2])):
                kind, repeats, labels = table[0, :3].tolist()
                found.append((kind, labels, table[:, 3:].reshape(len(table) * repeats, -1)))
        else:
            stream = numbers(self.bytes(end - self.at), np.int64)
            for table in tables(stream, lambda x: (3 + x[2] + node_count(x[1]), [1, 2])):
                found.append((table[0, 1], table[0, 2], np.delete(table, [1, 2], axis=1)))
        if sum(len(table) for *_, table in found) != count:
            raise ValueError("$Elements does not hold what it counts")
        for kind, labels, table in found:
            for rows in stretches(0 * table[:, 0], *table[:, 1 : 1 + min(labels, 2)].T):
                given = table[rows.start, 1 : 1 + labels].tolist()
                entity, physical = given[1] if labels > 1 else None, tuple(given[:1])
                self.parts.append(
                    _Part(int(kind), table[rows, 0], table[rows, 1 + labels :], entity, physical)
                )

    def _periodic(self) -> None:
        byte_order = self.byte_order
        if self.version < 4.1:  # this section is text even in a binary file
            self.byte_order = ""
        for _ in range(self.integer(self.size)):
            entities = self.take("i4", 3)
            if self.version > 4:
                affine = self.take("f8", self.integer(self.size))
            else:
                affine = numbers(self.filled_line()[len("Affine") :] if self.follows("Affine") else "")
            pairs = self.take(self.size, 2 * self.integer(self.size)).reshape(-1, 2)
            self.links.append((entities, affine, pairs))
        self.byte_order = byte_order

    def _view(self) -> _View:
        strings, reals, integers = (
            [self.filled_line() for _ in range(int(self.filled_line()))] for _ in range(3)
        )
        step, components, count = map(int, integers[:3])
        name = strings[0].strip('"') if strings else ""
        return _View(name, step, float(reals[0]) if reals else 0.0, *self.tagged(count, components))


def read_gmsh(path: Path) -> Contents:
    file = _File(file_bytes(path))
    modelled = max((dimension for dimension, _ in file.entities), default=0)
    if 0 < file.dimension < modelled and all(part.physical for part in file.parts):
        warn(
            f"the model is {modelled}D, but only its {file.dimension}D elements were saved, so those are the "
            "cells; if that is not meant, give the region a physical group too, or set Mesh.SaveAll"
        )
    if not file.parts:
        raise InputError("it holds no cells; Gmsh saves only those in a physical group, if there are groups")
    return _contents(file)


def _contents(file: _File) -> Contents:
    if not file.nodes:
        raise ValueError("it has no $Nodes")
    node_tags, points = (np.concatenate(column) for column in zip(*file.nodes, strict=True))
    nodes, parts = Tags(node_tags, "node"), file.parts
    sizes, tags = [len(part.tags) for part in parts], np.concatenate([part.tags for part in parts])
    first = _first_copies(parts, tags) if file.version < 3 else np.arange(len(tags))
    kept = first == np.arange(len(tags))
    rows = (np.cumsum(kept) - 1)[first]  # where each element of the file ends up
    starts, kinds = np.cumsum([0, *sizes]), np.array([part.type for part in parts])

    runs: list[Elements] = []
    dimensions = []
    for alike in stretches(kinds):
        table = np.concatenate([part.nodes for part in parts[alike]])
        table = table[kept[starts[alike.start] : starts[alike.stop]]]
        runs.append(from_gmsh(parts[alike.start].type, nodes.rows(table)))
        dimensions += [runs[-1].dimension] * (alike.stop - alike.start)

    physical_tags: dict[tuple[str, int], int] = {}
    sets: dict[str, Bools] = {}
    for part, dimension, start in zip(parts, dimensions, starts, strict=False):
        for tag in filter(None, map(abs, part.physical)):  # a negative tag reverses the orientation
            name = file.names.get((dimension, tag)) or str(tag)
            physical_tags[name, dimension] = tag
            if name not in sets:
                sets[name] = np.zeros(kept.sum(), dtype=bool)
            sets[name][rows[start : start + len(part.tags)]] = True
    sets = {name: sets[name] for name in (*file.names.values(), *sets) if name in sets}

    labels: Fields = {}
    if all(part.physical for part in parts):
        labels["gmsh:physical"] = np.repeat([part.physical[0] for part in parts], sizes)[kept]
    if all(part.entity is not None for part in parts):
        labels["gmsh:geometrical"] = np.repeat([part.entity or 0 for part in parts], sizes)[kept]
    views = _last_steps(file.views["ElementData"], Tags(tags, "element"), rows)
    fields = views | labels if file.byte_order else labels | views  # released CSV files have this order
    periodic = []
    for entities, affine, pairs in file.links:
        found = nodes.find(pairs)
        periodic.append((entities, affine, found[(found >= 0).all(axis=1)]))
    return Contents(
        points,
        runs,
        fields,
        sets,
        tags[kept],
        _last_steps(file.views["NodeData"], nodes, np.arange(len(points))),
        physical_tags=physical_tags,
        periodic=periodic,
    )


def _first_copies(parts: list[_Part], tags: Ints) -> Ints:
    """For each element, the first with the same type and nodes. Version 2 lists it once per group."""
    first = np.arange(len(tags))
    kinds = np.repeat([part.type for part in parts], [len(part.tags) for part in parts])
    for kind in {part.type for part in parts}:
        alike = [part for part in parts if part.type == kind]
        if len({part.physical for part in alike}) > 1:
            earliest, which = numbered(np.sort(np.concatenate([part.nodes for part in alike]), axis=1))
            first[kinds == kind] = np.flatnonzero(kinds == kind)[earliest[which]]
    return first


def _last_steps(views: list[_View], tags: Tags, rows: Ints) -> Fields:
    """Each view at its last time step, joined from its partitions' sections, with NaN for a missing value."""
    fields = {}
    for name, last in {view.name: view for view in views}.items():
        steps = {(view.step, view.time) for view in views if view.name == name}
        if len(steps) > 1:
            warn(
                f"{quote(name)} has {len(steps)} time steps; the last is used: step {last.step}, at time "
                f"{last.time:g}"
            )
        values = np.full((rows.max() + 1, last.values.shape[1]), np.nan)
        for view in views:
            if (view.name, view.step, view.time) == (name, last.step, last.time):
                found = tags.find(view.tags)
                values[rows[found[found >= 0]]] = view.values[found >= 0]
        fields[name] = values[:, 0] if values.shape[1] == 1 else values
    return fields
