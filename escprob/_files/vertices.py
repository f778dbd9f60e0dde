"""One cell's vertices from a table or from JSON, as people and spreadsheets save them.

A lost vertex, or a label taken for a coordinate, would silently give a wrong probability, so an ambiguous
file is refused.
"""

import csv
import re
import unicodedata
from fractions import Fraction
from typing import Any

from derive._text import parse_number, parse_vertices, quote

from .._base import InputError, warn
from .axes import named_axes

Vertices = list[tuple[Fraction, ...]]
_Rows = list[tuple[int, list[str]]]  # line numbers and fields

_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,' ]*([eE][-+]?\d+)?(/\d+)?")
# The start of a word, unless it spells a missing value.
_WORD = re.compile(r"(?!(nan|inf|infinity|na|null|none)$)[^\W\d]{2}", re.IGNORECASE)
# Headers of columns that label the vertices.
_LABEL = re.compile(r"|#|i|n[or]?\.?|id[x]?|.*[ _]id|fid|index|label|name|node|point|vertex|corner|unnamed.*")
# What word processors put into numbers: a minus sign, an en dash, an apostrophe and a zero-width space.
_TYPOGRAPHY = {0x2212: "-", 0x2013: "-", 0x2019: "'", 0x200B: None}
_NO_VERTICES = "it holds no vertices; write one on each line, as in 0,0"


def vertices_from_json(document: Any) -> Vertices:
    """From [[0, 0], ...] or [{"x": 0, "y": 0}, ...], bare or under "vertices" or "points"."""
    if isinstance(document, dict):
        lists = [value for key, value in document.items() if key.lower() in ("vertices", "points")]
        document = lists[0] if len(lists) == 1 else None
    if not isinstance(document, list) or not document:
        raise InputError(
            'it needs GeoJSON or a list of vertices, as [[0, 0], [2, 0], [3, 2]] or {"vertices": ...}'
        )
    vertices = []
    for vertex in document:
        if isinstance(vertex, dict):
            names = list(vertex)
            vertex = [vertex[names[j]] for j in named_axes(names)]
        vertices.append(
            tuple(parse_number(str(x)) for x in (vertex if isinstance(vertex, list) else [vertex]))
        )
    return vertices


def vertices_from_table(text: str) -> Vertices:
    """From rows of coordinates, with any title, header, label column, delimiter and decimal mark."""
    text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if re.search(r"\w", line)]
    content = [line for _, line in lines if not _is_comment(line) and re.search(r"\d", line)]
    if not content:
        raise InputError(_NO_VERTICES)
    if len(lines) == 1:
        return parse_vertices(content[0])
    delimiter = _delimiter(content)
    header, rows = _split_header(lines, delimiter)
    if not named_axes(header):
        rows = _without_count_line(rows)
    columns = _coordinate_columns(header, rows, delimiter)
    fields = [(number, row[j]) for number, row in rows for j in columns]
    numbers = _numbers(fields, delimiter)
    return [tuple(numbers[i : i + len(columns)]) for i in range(0, len(numbers), len(columns))]


def _is_comment(line: str) -> bool:
    """Whether a line is a comment. A spreadsheet's error, such as #N/A or #DIV/0!, is not."""
    return bool(re.match(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|//)", line))


def _delimiter(lines: list[str]) -> str:
    """The first separator that most lines use. The comma is tried last, since it may be a decimal mark."""
    patterns = {";": r";.*\w", "|": r"\|.*\w", "\t": r"[^\s,] *\t.*\w", " ": r'[\d."] +"?[-+.]?\d', ",": ","}
    for delimiter, pattern in patterns.items():
        if 2 * sum(bool(re.search(pattern, line)) for line in lines) > len(lines):
            return delimiter
    return " "


def _fields(line: str, delimiter: str) -> list[str]:
    line = re.sub(r"^\s*[(\[]([^()\[\]]*[,; ][^()\[\]]*)[)\]][,;]?\s*$", r"\1", line)
    line = " ".join(line.split()) if delimiter == " " else line
    try:
        fields = next(csv.reader([line.rstrip(" \t,;|")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"it is not a table of vertices: {error}") from None
    return [field.strip().lstrip("'") for field in fields]


def _split_header(lines: list[tuple[int, str]], delimiter: str) -> tuple[list[str], _Rows]:
    """The column names, if any, and the rows below them."""
    rows = [(number, _fields(line, delimiter)) for number, line in lines if not _is_comment(line)]
    shapes = [(len(row), tuple(j for j, x in enumerate(row) if _NUMBER.fullmatch(x))) for _, row in rows]
    if not any(numeric for _, numeric in shapes):
        raise InputError(_NO_VERTICES)
    # The most common shape (a row's width and its numeric columns) is that of the data, which starts after
    # the last header or title.
    width, numeric = max((shape for shape in reversed(shapes) if shape[1]), key=shapes.count)
    first = 0
    for i, (_, row) in enumerate(rows[: shapes.index((width, numeric))]):
        found = [row[j] for j in numeric if j < len(row)]
        named = any(found) and not any(re.match(r"[-+.]?\d|(nan?|inf|null)$", x.lower()) for x in found)
        titled = (
            len(row) != width
            and (len(row) == 1 or any(map(_WORD.match, found)))
            and not _NUMBER.match(row[0])
        )
        has_header = any(named_axes(above) for _, above in rows[:i])
        numbered_title = not has_header and 0 in numeric and _is_numbered_title(row, rows[i + 1 :])
        if named or titled or numbered_title:
            first = i + 1
    if width > 2 and rows[0][1] == ["", *map(str, range(width - 1))] and _is_index(rows[1:], 0):
        first = 1  # pandas numbers the columns that have no names
    rows = rows[first:]
    headers = [_fields(line.lstrip(" #%/"), delimiter) for number, line in lines if number < rows[0][0]]
    if 0 not in numeric or _is_index(rows, 0):  # R's header leaves out the column of row names
        headers = [["", *row] if len(row) == width - 1 > 1 else row for row in headers]
    # Between spaces, the words of a title could pass for names of columns.
    headers = [row for row in headers if len(row) == width or (len(row) > width and delimiter != " ")]
    with_axes = [row for row in headers if named_axes(row)]
    candidates = with_axes or (headers if delimiter != " " else [])
    return (candidates[-1] if candidates else []), rows


def _is_numbered_title(row: list[str], below: _Rows) -> bool:
    """Whether a row such as NACA 0012 is a title, rather than a vertex with a word for its first coordinate.

    Its number must have a leading zero, or more digits than any integer part below it.
    """
    if len(row) < 2 or not _WORD.match(row[0]) or not row[1].isdigit() or len(row[1]) < 2:
        return False
    wholes = [re.split("[.,]", field.lstrip("+-"))[0] for _, other in below for field in other]
    return row[1].startswith("0") or all(len(whole) < len(row[1]) for whole in wholes)


def _without_count_line(rows: _Rows) -> _Rows:
    """The rows without a first line that gives their number, and perhaps the dimension, as in "4 2"."""
    (number, first), *rest = rows
    if len(rest) < 2 or not all(re.fullmatch(r"\d+(\.0*)?", field) for field in first):
        return rows
    stated, width = [int(float(field)) for field in first], len(rest[0][1])
    fields = [field for _, row in rest for field in row]
    # Lednicer's format for aerofoils counts the points of the upper and the lower side, on a unit chord.
    two_sides = len(stated) == 2 and min(stated) > 2 and sum(stated) == len(rest)
    if two_sides and all(re.match(r"[-+]?[01]?\.", field) for field in fields):
        raise InputError(
            f"line {number} seems to count the points of two curves; delete it, and list the vertices once "
            "around the outline, under a header row x,y"
        )
    if stated not in ([len(rest)], [len(rest), width], [len(rest), width - 1]):
        return rows
    if len(rest) <= (stated[1] if stated[1:] else width):  # the others alone are too few for a cell
        return rows
    if len(first) != width:
        return rest
    if stated[-1] == width - 1 and not _is_index(rest, 0):  # only a column of labels adds to the width
        return rows
    if all(field.isdigit() for field in first) and all("." in field for field in fields):
        warn(f"line {number} ({' '.join(first)}) was taken to count the vertices, and not to be one")
        return rest
    raise InputError(
        f"line {number} ({' '.join(first)}) may be a vertex or may count the others; "
        "delete it if it is a count, or else add a header row such as x,y"
    )


def _is_index(rows: _Rows, column: int) -> bool:
    """Whether the column runs 0, 1, 2, ... or 1, 2, 3, ..."""
    labels = [row[column : column + 1] for _, row in rows]
    return labels in ([[str(i + start)] for i in range(len(rows))] for start in (0, 1))


def _coordinate_columns(header: list[str], rows: _Rows, delimiter: str) -> list[int]:
    """The columns that a header names x, y and z; or else those of numbers that are not labels."""
    width = max(len(row) for _, row in rows)
    numeric = [j for j in range(width) if any(j < len(row) and _NUMBER.fullmatch(row[j]) for _, row in rows)]
    if header and width > len(header):
        header = []
    columns = [j for j in numeric if not (header and _LABEL.fullmatch(header[j].lower()))]
    if len(axes := named_axes(header)) > 1:
        columns = axes
    for number, row in rows:
        if re.match(r"(grand |sub)?(total|sum|mean|average)\b", row[0].lower()):
            raise InputError(f"line {number} is a summary ({quote(row[0])}), not a vertex; delete it")
        if len(row) <= max(columns, default=0):
            raise InputError(f"line {number} has too few fields; give every vertex all its coordinates")
    if len(axes) > 1:
        return columns
    counts = bool(columns) and columns == numeric and _is_index(rows, columns[0])
    if delimiter == "," and width == len(columns) == len(rows) == 2:
        raise InputError(
            "two lines such as 0,5 are too few for a 2D cell; for a segment, write 0.5 or add a header"
        )
    if counts and len(columns) == 3 and len(rows) > 3:
        raise InputError(
            "the first column counts upwards, so it is ambiguous: it may label the vertices or be their x; "
            "add a header row: id,x,y or x,y,z"
        )
    if counts and len(columns) >= min(4, len(rows)):  # no cell has this many coordinates
        columns = columns[1:]
    if not 1 <= len(columns) <= 3:
        raise InputError(
            f"it has {len(columns)} columns of numbers; write one vertex a line, with decimal points or "
            "semicolons, and name the coordinates x, y, z in a header row"
        )
    return columns


def _numbers(fields: list[tuple[int, str]], delimiter: str) -> list[Fraction]:
    """The fields as numbers. The decimal mark is inferred from all of them together."""
    marks: dict[str, str] = {}
    ambiguous = []
    for number, field in fields:
        if not _NUMBER.fullmatch(field):
            raise InputError(
                f"line {number} has {quote(field)} where a coordinate belongs; write a number there"
            )
        # 1,250 is ambiguous. In any other number the last mark is the decimal one, unless it is repeated.
        if re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", field):
            ambiguous.append((number, field))
        elif found := re.findall("[.,]", field):
            marks[found[-1] if found.count(found[-1]) == 1 else ".,"[found[-1] == "."]] = field
    if len(marks) == 2:
        raise InputError(f"it mixes decimal marks, as in {marks['.']} and {marks[',']}; use one throughout")
    decimal = next(iter(marks), "," if delimiter == ";" else ".")
    group = ".,"[decimal == "."]
    for number, field in ambiguous:
        if not marks and group in field:
            raise InputError(
                f"line {number}: {field} may have a decimal mark or a thousands separator; "
                f"write {field.replace(group, decimal)} or {field.replace(group, '')}"
            )
    values = []
    for number, field in fields:
        if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{group}' ]\d{{3}})+([{decimal}]\d*)?", field):
            field = re.sub(f"[{group}' ]", "", field)
        try:
            values.append(parse_number(field.replace(decimal, ".")))
        except ValueError as error:
            raise InputError(f"line {number}: {error}") from None
    return values
