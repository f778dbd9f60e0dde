"""What the readers share: numbers from text or bytes, records of varying length, and rows found by tag.

A reader raises EOFError if the file ends too early, and ValueError or LookupError for any other fault.
`reading` turns those into messages. A valid feature that is not read raises `unsupported`.
"""

import itertools
import re
import warnings
from collections.abc import Callable, Iterator, Sized
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ..._base import Bools, Floats, InputError, Ints
from ..decode import MARKS, decode

_Sized = TypeVar("_Sized", bound=Sized)

# The family of an element of the first or second order, by its dimension and then its number of nodes.
FAMILY_BY_NODES = {
    1: {2: "line", 3: "line"},
    2: {3: "triangle", 6: "triangle", 4: "quad", 8: "quad", 9: "quad"},
    3: {4: "tetra", 10: "tetra", 5: "pyramid", 13: "pyramid", 6: "wedge", 15: "wedge"}
    | dict.fromkeys((8, 20, 27), "hexahedron"),
}
# Fortran's fixed columns may leave no space before a minus sign, and no E before three digits of exponent.
_FORTRAN_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+|[-+]\d{3}(?![\d.]))?")
_RUN_OF_NUMBERS = re.compile(rf"(?:(?>{_FORTRAN_NUMBER.pattern})(?=[-+]|$))+")


def unsupported(feature: str, remedy: str = "export it as Gmsh's .msh, or as .vtu") -> InputError:
    """The refusal of a feature that is not read."""
    return InputError(f"{feature} is not supported; {remedy}")


def exactly(items: _Sized, count: int, what: str, last: bool = False) -> _Sized:
    """The items, of which there must be `count`. Too few in the `last` part of a file mean truncation."""
    if len(items) != count:
        fault = EOFError if last and len(items) < count else ValueError
        raise fault(f"{what} has {len(items)} entries where {count} are expected")
    return items


def file_bytes(path: Path) -> bytes:
    """The file's bytes. Text with a byte-order mark, or with bare carriage returns, becomes plain UTF-8."""
    data = path.read_bytes()
    bare_returns = b"\n" not in data and b"\r" in data and b"\0" not in data
    return decode(data).encode() if bare_returns or data.startswith(tuple(MARKS)) else data


def file_text(path: Path) -> str:
    return decode(path.read_bytes(), name=path.name)


def numbers(text: bytes | str, dtype: DTypeLike = float) -> NDArray[Any]:
    """All the numbers in text that holds nothing else.

    No written digit is lost to the declared type: reals are float64, and integers are widened as needed.
    """
    kind = np.dtype(dtype).kind
    wide = {"f": np.float64, "u": np.uint64, "i": np.int64}[kind]
    if not text or text.isspace():
        return np.empty(0, wide if kind == "f" else dtype)
    with warnings.catch_warnings():
        warnings.simplefilter("error", DeprecationWarning)  # older NumPy stops at a word, and only warns
        try:
            values = np.fromstring(text, wide, sep=" ")
        except (DeprecationWarning, ValueError):
            values = _irregular_numbers(text if isinstance(text, str) else text.decode(errors="replace"))
            if kind != "f" and len(fractions := values[values != values.round()]):
                raise ValueError(f"{fractions[0]} stands where an integer belongs") from None
    if kind == "f":
        return values
    limits = np.iinfo(np.dtype(dtype).name)
    if values.min() < limits.min or values.max() > limits.max:
        return values.astype(np.int64)
    return values.astype(dtype, copy=False)


def fortran_numbers(text: str) -> Floats:
    """The reals in list-directed text, where a comma separates as a space does."""
    return numbers(text.replace(",", " "))


def _irregular_numbers(text: str) -> Floats:
    """Numbers as Fortran may write them."""
    for word in text.split():
        if not _RUN_OF_NUMBERS.fullmatch(word):
            raise ValueError(f"{word[:40]!r} stands where a number belongs")
    return np.array([fortran_float(word) for word in _FORTRAN_NUMBER.findall(text)])


def fortran_float(text: str) -> float:
    """A real as Fortran writes it: 1.5E3, 1.5D3 or 1.5+3. A blank field is 0."""
    try:
        return float(text or 0)
    except ValueError:
        return float(re.sub(r"(?<=[\d.])(?:[dD]|(?=[-+]))", "e", text, count=1))


class Cursor:
    """A position in a file's bytes. Numbers are text, or binary if `byte_order` is "<" or ">"."""

    def __init__(self, data: bytes) -> None:
        self.data, self.at, self.byte_order = data, 0, ""

    def finished(self) -> bool:
        return not re.compile(rb"[^\s\x1a]").search(self.data, self.at)

    def bytes(self, count: int) -> bytes:
        if not 0 <= count <= len(self.data) - self.at:
            raise EOFError("it ends too early")
        self.at += count
        return self.data[self.at - count : self.at]

    def line(self) -> str:
        """The rest of the line, without the space around it."""
        end = self.data.find(b"\n", self.at)
        return decode(self.bytes(max(1, (len(self.data) if end < 0 else end + 1) - self.at))).strip()

    def filled_line(self) -> str:
        """The next line that is not blank."""
        while not (line := self.line()):
            pass
        return line

    def word(self) -> str:
        """The next word, on this line or a later one."""
        if not (found := re.compile(rb"\s*+(\S+)").match(self.data, self.at)):
            raise EOFError("it ends too early")
        self.at = found.end()
        return found[1].decode(errors="replace") if b"\0" in found[1] else decode(found[1])

    def follows(self, word: str) -> bool:
        """Whether that word comes next, in any letter case."""
        return bool(
            re.compile(rb"\s*" + re.escape(word.encode()) + rb"(\s|\Z)", re.I).match(self.data, self.at)
        )

    def take(self, dtype: str, count: int) -> NDArray[Any]:
        """That many numbers of one type, such as "f8"."""
        if self.byte_order:
            kind = np.dtype(self.byte_order + dtype)
            return np.frombuffer(self.bytes(int(count) * kind.itemsize), kind).astype(dtype)
        if count < 0:
            raise ValueError(f"{count} stands where a count belongs")
        pattern = re.compile(rb"(?:\s*+\S++){%d}+" % min(count, len(self.data)))
        if not (words := pattern.match(self.data, self.at)):
            numbers(self.data[self.at :])  # if a keyword follows, the count is wrong and the file is complete
            raise EOFError("it ends too early")
        self.at = words.end()
        return numbers(words[0], dtype).reshape(count)

    def integer(self, dtype: str) -> int:
        return int(self.take(dtype, 1)[0])

    def tagged(self, count: int, width: int) -> tuple[Ints, NDArray[Any]]:
        """That many records of a 32-bit tag and `width` doubles: the tags, and the doubles (count, width)."""
        if not self.byte_order:
            table = self.take("f8", count * (1 + width)).reshape(count, 1 + width)
            return table[:, 0].astype(np.int64), table[:, 1:]
        kind = np.dtype([("tag", self.byte_order + "i4"), ("values", self.byte_order + "f8", (width,))])
        table = np.frombuffer(self.bytes(count * kind.itemsize), kind)
        return table["tag"].astype(np.int64), table["values"].astype(float)


def tables(stream: Ints, layout: Callable[[Ints], tuple[int, list[int]]]) -> Iterator[Ints]:
    """Split a stream of records into tables (m, width) of consecutive records with the same layout.

    `layout` takes the stream from the start of a record. It returns that record's width, and the columns that
    determine the width.
    """
    while len(stream):
        width, keys = layout(stream)
        if not 0 < width <= len(stream):
            raise ValueError("a record is incomplete")
        table, count = stream[: len(stream) // width * width].reshape(-1, width), 1
        # Looking ahead by doubling keeps the work linear where the layout changes often.
        while count < len(table):
            alike = (table[count : 2 * count, keys] == table[0, keys]).all(axis=1)
            count += len(alike) if alike.all() else int(alike.argmin())
            if not alike.all():
                break
        yield table[:count]
        stream = stream[count * width :]


def stretches(*keys: NDArray[Any]) -> list[slice]:
    """The longest slices of rows over which all the keys (m,) are constant."""
    changes = np.flatnonzero(np.any([key[1:] != key[:-1] for key in keys], axis=0)) + 1
    return [slice(a, b) for a, b in itertools.pairwise([0, *changes.tolist(), len(keys[0])]) if b > a]


class Tags:
    """The numbers (m,) by which a file names its nodes or elements."""

    def __init__(self, tags: ArrayLike, what: str) -> None:
        tags = np.asarray(tags, dtype=np.int64)
        self._order, self._what = np.argsort(tags, kind="stable"), what
        self._sorted = tags[self._order]

    def find(self, tags: ArrayLike) -> Ints:
        """The row of each tag, or −1. If a tag is defined twice, the later row is used."""
        tags = np.asarray(tags, dtype=np.int64)
        if not len(self._sorted):
            return np.full(tags.shape, -1)
        places = np.searchsorted(self._sorted, tags, side="right") - 1
        return np.where(self._sorted[places] == tags, self._order[places], -1)

    def rows(self, tags: ArrayLike) -> Ints:
        """The row of each tag, all of which must be there."""
        if ((rows := self.find(tags)) < 0).any():
            raise InputError(
                f"it uses the {self._what} {int(np.asarray(tags)[rows < 0][0])} without defining it; "
                "export the whole mesh again"
            )
        return rows


def included_lines(path: Path, pattern: str, within: tuple[Path, ...] = ()) -> Iterator[str]:
    """A text file's lines, with those of each file that it includes in their place.

    `pattern` matches a line that includes a file, and its second group is the file's name. The line itself is
    dropped if the first group matched. `within` lists the including files, to detect a cycle.
    """
    if path.resolve() in within:
        raise InputError(f"{path.name} includes itself; remove that line")
    includes = re.compile(r"\s*" + pattern, re.I).match
    for line in file_text(path).split("\n"):
        found = includes(line)
        if not (found and found[1]):
            yield line
        if found:
            name = found[2].replace("\\", "/")
            folders = [path.parent, *(other.parent for other in within), Path()]
            place = next((x / name for x in folders if (x / name).is_file()), None)
            if place is None:
                raise InputError(f"it includes {name}, which is missing; keep the files together")
            yield from included_lines(place, pattern, (*within, path.resolve()))


def mask_of(rows: ArrayLike, count: int) -> Bools:
    """A mask of length `count` that is true at those rows."""
    mask = np.zeros(count, dtype=bool)
    rows = np.asarray(rows, dtype=np.intp)
    if len(outside := rows[(rows < 0) | (rows >= count)]):
        raise ValueError(f"a set has the index {outside[0]}, and there are only {count} entries")
    mask[rows] = True
    return mask
