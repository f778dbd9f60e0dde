"""Writing Gmsh's binary format: version 2.2, or 4.1 if an element is in several groups.

Version 2.2 is the one that most programs read, but it can give an element only one group.
"""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._base import Ints
from ..._cells import Fields
from .contents import Contents
from .gmsh_types import to_gmsh
from .records import stretches

_LABELS = ("gmsh:physical", "gmsh:geometrical")


class _Part(NamedTuple):
    """Consecutive elements of one type and entity. Their `tags` and `nodes` count from 1."""

    dimension: int
    entity: int
    physical: list[int]
    type: int
    tags: Ints
    nodes: Ints


def write_gmsh(path: Path, contents: Contents) -> None:
    groups = _physical_tags(contents)
    parts = list(_parts(contents, groups))
    modern = any(len(part.physical) > 1 for part in parts)
    names = [
        f'{dimension} {tag} "{_quotable(name)}"\n'
        for (name, dimension), tag in groups.items()
        if name != str(tag)
    ]
    sections = [("MeshFormat", [b"4.1 1 8\n" if modern else b"2.2 1 8\n", _ints(1)])]
    if names:
        sections.append(("PhysicalNames", [f"{len(names)}\n{''.join(names).rstrip()}".encode()]))
    sections += (_version_4 if modern else _version_2)(contents, parts)
    sections += _views("NodeData", contents.point_fields)
    sections += _views("ElementData", {name: x for name, x in contents.fields.items() if name not in _LABELS})
    with path.open("wb") as file:
        for name, pieces in sections:
            file.writelines([f"${name}\n".encode(), *pieces, f"\n$End{name}\n".encode()])


def _quotable(name: str) -> str:
    return name.replace('"', "'")


def _ints(*values: ArrayLike, size: int = 4) -> bytes:
    return np.hstack(values).astype(f"<i{size}").tobytes()


def _sizes(*values: ArrayLike) -> bytes:
    return _ints(*values, size=8)


def _doubles(values: ArrayLike) -> bytes:
    return np.asarray(values, dtype="<f8").tobytes()


def _tagged(values: NDArray[Any]) -> bytes:
    """Rows of doubles (m, k), each preceded by its number, counted from 1."""
    table = np.empty(len(values), [("tag", "<i4"), ("values", "<f8", values.shape[1:])])
    table["tag"], table["values"] = np.arange(1, len(values) + 1), values
    return table.tobytes()


def _label(contents: Contents, name: str) -> Ints:
    """Each element's physical or entity tag from the input field of that name, or 0 if there is none."""
    values, count = contents.fields.get(name), len(contents.dimensions)
    usable = values is not None and values.dtype.kind in "iu" and values.shape == (count,)
    return np.asarray(values, dtype=np.int64).clip(0, 2**31 - 1) if usable else np.zeros(count, np.int64)


def _physical_tags(contents: Contents) -> dict[tuple[str, int], int]:
    """A physical tag for each set in each of its dimensions. The input's tag is kept unless it is taken."""
    dimensions, given = contents.dimensions, _label(contents, "gmsh:physical")
    preferred = {
        (name, dimension): contents.physical_tags.get(
            (name, dimension), int(given[mask & (dimensions == dimension)][0])
        )
        for name, mask in contents.sets.items()
        for dimension in np.unique(dimensions[mask]).tolist()
    }
    fresh, taken, tags = itertools.count(max(preferred.values(), default=0) + 1), set(), {}
    for (name, dimension), wanted in preferred.items():
        tags[name, dimension] = wanted if wanted and (dimension, wanted) not in taken else next(fresh)
        taken.add((dimension, wanted))
    return tags


def _parts(contents: Contents, groups: dict[tuple[str, int], int]) -> Iterator[_Part]:
    """The elements by entity. Groups apply to whole entities, so an entity with mixed groups is split."""
    given = _label(contents, "gmsh:geometrical")
    fresh = itertools.count(given.max() + 1)
    entities: dict[tuple[int, int, tuple[int, ...]], int] = {}
    taken = set()
    for rows, run in contents.spans():
        kind, nodes = to_gmsh(run)
        masks = {name: mask[rows] for name, mask in contents.sets.items() if mask[rows].any()}
        for part in stretches(given[rows], *masks.values()):
            wanted = int(given[rows][part.start])
            physical = [groups[name, run.dimension] for name, mask in masks.items() if mask[part.start]]
            key = run.dimension, wanted, tuple(physical)
            if key not in entities:
                entities[key] = wanted if wanted and key[:2] not in taken else next(fresh)
                taken.add(key[:2])
            tags = np.arange(part.start, part.stop) + rows.start + 1
            yield _Part(run.dimension, entities[key], physical, kind, tags, nodes[part] + 1)


def _version_2(contents: Contents, parts: list[_Part]) -> list[tuple[str, list[bytes]]]:
    elements = [b"%d\n" % parts[-1].tags[-1]]
    for kind, alike in itertools.groupby(parts, lambda part: part.type):
        table = np.vstack(
            [
                np.column_stack([x.tags, np.tile([sum(x.physical), x.entity], (len(x.tags), 1)), x.nodes])
                for x in alike
            ]
        )
        elements.append(_ints(kind, len(table), 2, table.ravel()))
    sections = [("Nodes", [b"%d\n" % len(contents.points), _tagged(contents.points)]), ("Elements", elements)]
    lines: list[list[Any]] = [[len(contents.periodic)]]
    for entities, affine, pairs in contents.periodic:
        lines += [entities.tolist(), *[["Affine", *affine.tolist()]] * bool(len(affine))]
        lines += [[len(pairs)], *(pairs + 1).tolist()]
    if contents.periodic:
        sections.append(("Periodic", ["\n".join(" ".join(map(str, line)) for line in lines).encode()]))
    return sections


def _version_4(contents: Contents, parts: list[_Part]) -> list[tuple[str, list[bytes]]]:
    points, count = contents.points, parts[-1].tags[-1]
    by_entity = {(part.dimension, part.entity): part for part in parts}
    distinct = {key: by_entity[key] for key in sorted(by_entity)}
    entities = [_sizes(np.bincount([dimension for dimension, _ in distinct], minlength=4))]
    box = _doubles([points.min(axis=0), points.max(axis=0)])
    for (dimension, tag), part in distinct.items():
        entities += [_ints(tag), box if dimension else _doubles(points[part.nodes[0, 0] - 1])]
        entities += [_sizes(len(part.physical)), _ints(part.physical), _sizes(0) if dimension else b""]
    nodes = [_sizes(1, len(points), 1, len(points)), _ints(*max(distinct), 0)]  # all on one entity
    nodes += [_sizes(len(points), np.arange(1, len(points) + 1)), _doubles(points)]
    elements = [_sizes(len(parts), count, 1, count)]
    for part in parts:
        table = np.column_stack([part.tags, part.nodes])
        elements += [_ints(part.dimension, part.entity, part.type), _sizes(len(table), table.ravel())]
    sections = [("Entities", entities), ("Nodes", nodes), ("Elements", elements)]
    links = [_sizes(len(contents.periodic))]
    for linked, affine, pairs in contents.periodic:
        links += [_ints(linked), _sizes(len(affine)), _doubles(affine), _sizes(len(pairs), pairs.ravel() + 1)]
    return sections + [("Periodic", links)] * bool(contents.periodic)


def _views(section: str, fields: Fields) -> Iterator[tuple[str, list[bytes]]]:
    """Gmsh shows scalars, vectors and tensors in space. Any other field is split into its components."""
    for name, values in fields.items():
        table = values.reshape(len(values), -1)
        table = np.pad(table, [(0, 0), (0, 1)]) if table.shape[1] == 2 else table
        columns = {f"{name}[{j}]": table[:, j : j + 1] for j in range(table.shape[1])}
        for label, data in ({name: table} if table.shape[1] in (1, 3, 9) else columns).items():
            head = f'1\n"{_quotable(label)}"\n1\n0.0\n3\n0\n{data.shape[1]}\n{len(data)}\n'
            yield section, [head.encode(), _tagged(data)]
