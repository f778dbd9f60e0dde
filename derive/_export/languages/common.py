"""What the writers of all languages share: names, comments, tables and the breaking of lines."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import sympy as sp
from numpy.typing import NDArray

from derive._export.printer import Printer, Syntax
from derive._export.statements import Assignments, Case, Choice, Descent, Index, Internal, Program, Sum, entry

_WIDTH = 100
CHUNK = 32768  # numbers in one array, in the languages that work on arrays
_TABLE_CHUNK = 12288  # the same where tables are looked up, which keeps more arrays alive; found by timing
NODE, PLANE = Index("node"), Index("plane")
# The built-in functions, of any language, that sums, tables and conversions are printed with.
_FOR_STATEMENTS = {"sum", "numel", "reshape", "find", "isempty", "int", "dble", "floor", "ceil"}


def level(show: Printer, descent: Descent, pattern: str) -> tuple[str, str, list[str]]:
    """The names of a descent's node and of the height above its plane, and the statements that find that."""
    height = Internal("height", real=True)
    terms = (entry(descent.planes, PLANE, k) * x for k, x in enumerate([*descent.point, 1]))
    statements = [(PLANE, entry(descent.nodes, NODE, 0)), (height, sp.Add(*terms))]
    return show(NODE), show(height), assigned(show, statements, pattern)


def varying(program: Program) -> list[Any]:
    """The symbols that hold an array, in the languages that work on arrays, once the assignments are done."""
    found = list(program.arguments)
    for symbol, value in program.assignments:
        if not value.free_symbols.isdisjoint(found):
            found.append(symbol)
    return found


def named_helpers(program: Program, name: str) -> tuple[list[tuple[Program, str]], dict[str, str]]:
    """All helpers with their names in the code, each after those that it calls; and those names by key.

    They have the function's name as a prefix, so that several exports can share a file.
    """
    found: dict[str, Program] = {}

    def collect(caller: Program) -> None:
        for key, helper in caller.helpers.items():
            collect(helper)
            found.setdefault(key, helper)

    collect(program)
    names = {key: f"{str(name)[:40]}_{key}" for key in found}
    return [(helper, names[key]) for key, helper in found.items()], names


def rule_tables(program: Program) -> dict[Any, Sequence[float]]:
    return {symbol: values for total in program.sums for symbol, values in total.tables.items()}


def listed(show: Printer, values: Sequence[float]) -> str:
    return ", ".join(str(x) if isinstance(x, int) else show.syntax.number(x) for x in values)


def table_rows(show: Printer, table: NDArray[Any], pattern: str, mark: str = "") -> list[str]:
    """A table's rows, indented. Several short ones share a line."""
    rows = [pattern.format(listed(show, row)) for row in table.tolist()]
    each = max(1, (_WIDTH - 8) // (1 + max(map(len, rows))))
    lines = indented(" ".join(rows[k : k + each]) for k in range(0, len(rows), each))
    return [part for line in lines for part in wrapped([line], mark, _WIDTH - 8, 1)]


def loop_entries(show: Printer, total: Sum, pattern: str) -> tuple[str, dict[Any, str]]:
    """The text of a loop's index, and of each table's entry at that index."""
    return show(total.index), {x: pattern.format(show(x), show(total.index)) for x in total.tables}


def chunk_size(program: Program) -> int:
    """How many arguments to evaluate at once, given that each needs an array over the terms of a sum."""
    terms = max((total.count for total in program.sums), default=1)
    return max(1, (_TABLE_CHUNK if program.tables else CHUNK) // terms)


def start(syntax: Syntax, program: Program, name: str, helpers: dict[str, str]) -> tuple[Printer, list[str]]:
    """The printer and the arguments' names. These are named first, so a clash renames another symbol."""
    used = program.functions() | (_FOR_STATEMENTS if program.sums or program.tables or helpers else set())
    show = Printer(syntax, name, used, {key: x for key, x in helpers.items() if x != name})
    return show, [show(x) for x in program.arguments]


def opening_comment(show: Printer, program: Program) -> list[str]:
    """The opening comment. Each line of the summary is a paragraph, and names in backticks are arguments."""
    needs = " and ".join(f"{show(x)} > 0" for x in program.positive)
    names = {x.name: show(x) for x in program.arguments}
    text = re.sub("`([^`]*)`", lambda match: names.get(match[1], match[1]), program.summary)
    # Users' text stays text: nothing is left that could end a comment or a docstring, or continue a line.
    text = re.sub(r"[^ -~\n]|[\\\"]|\?(?=\?)", "_", text + f"\nIt is NaN unless {needs}." * bool(needs))
    return [
        line
        for paragraph in text.split("\n")
        for line in textwrap.wrap(paragraph, _WIDTH, subsequent_indent="    " * paragraph.startswith(" "))
    ]


def assigned(
    show: Printer, pairs: Assignments, pattern: str, spelling: dict[Any, str] | None = None
) -> list[str]:
    """The assignments as statements. The pattern takes a name and a value; an `Index` is declared int."""
    patterns = pattern, pattern.replace("double", "int")
    return [patterns[isinstance(x, Index)].format(show(x), show(value, spelling)) for x, value in pairs]


def tests_of(show: Printer, choice: Choice, case: Case) -> list[str]:
    return [f"{show(margin)} >= -{show(choice.rounding_error)}" for margin in case.margins]


def indented(lines: Iterable[str]) -> list[str]:
    return [line and f"    {line}" for line in lines]


def wrapped(lines: Iterable[str], mark: str, width: int = _WIDTH, hanging: int = 8) -> list[str]:
    """The lines broken at spaces, with a continuation mark before each break."""
    result = []
    for line in lines:
        indent = " " * (len(line) - len(line.lstrip()) + hanging)
        # A short product stays on one line.
        glued = re.sub(
            r"\S+( \.?[*/] \S+)+", lambda x: x[0].replace(" ", "\0" if len(x[0]) < 50 else " "), line
        )
        *parts, last = textwrap.wrap(
            glued, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
        )
        result += [*(part + mark for part in parts), last]
    return [line.replace("\0", " ") for line in result]
