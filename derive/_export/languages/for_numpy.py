"""A `Program` as a Python module that works on NumPy's arrays."""

import keyword
import re

from derive._export.languages.common import (
    CHUNK,
    assigned,
    chunk_size,
    indented,
    listed,
    named_helpers,
    opening_comment,
    rule_tables,
    start,
    table_rows,
    tests_of,
    varying,
    wrapped,
)
from derive._export.printer import Syntax
from derive._export.statements import PANEL, Internal, Program

_PYTHON = Syntax(
    " ".join(keyword.kwlist) + " np _in_chunks _descend __debug__",
    entry="{table}[{column}].take({row})",
    prefix="np.",
    extremes=("abs", "minimum", "maximum"),
    power="np.power({}, {})",
    first="[A-Za-z_]",
    calls={name: f"np.arc{name[1:]}({{}})" for name in ("acos", "asin", "atan", "acosh", "asinh", "atanh")}
    | {"atan2": "np.arctan2({}, {})", "truncated": "np.fmax({}, 0.0).astype(np.intp)"}  # NaN gives 0
    | {"floor": "np.floor({})", "ceiling": "np.ceil({})"}
    | {name: f"{name}({{}})" for name in ("erf", "erfc")}
    | {"if_positive": "np.where({} > 0.0, {}, {})"},
)


NUMPY_HELPER = '''
def _in_chunks(evaluate{function}, *arguments{like}, size{integer}={size}){returns}:
    """Broadcast the arguments, and evaluate them in chunks that stay in the processor's cache."""
    operands{operands} = [*(np.asarray(x, dtype=np.float64) for x in arguments), None]
    chunks = np.nditer(operands, ["external_loop", "buffered", "zerosize_ok"], buffersize=size)
    with chunks, np.errstate(all="ignore"):  # underflow and NaN are expected, whatever np.seterr says
        for *inputs, output in chunks:
            output[...] = evaluate(*inputs)
        result{array} = chunks.operands[-1][()]
    return result
'''


_NUMPY_DESCENT = '''
def _descend(planes, nodes, *point):
    """The leaf of a decision tree in which each point lies. All points go down one level at a time."""
    # Leaves are numbered after the nodes, and are their own children. Each number k is kept as 2 k, so that
    # adding the side of its plane gives the place of its child.
    count, leaves = nodes.shape[1], -nodes.min()
    children = np.where(nodes[1:] < 0, count - 1 - nodes[1:], nodes[1:]).T.ravel()
    children = 2 * np.concatenate([children, np.arange(count, count + leaves).repeat(2)])
    *normal, constant = planes.take(nodes[0].repeat(2), axis=1)
    found = node = np.zeros(len(point[0]), dtype=np.intp)
    rows = slice(None)
    while node.size:
        height = constant.take(node, mode="clip")
        for coefficient, x in zip(normal, point):
            term = coefficient.take(node, mode="clip")
            term *= x
            height += term
        node = children.take(node + (height > 0.0), mode="clip")
        inner = node < 2 * count
        if 3 * np.count_nonzero(inner) < node.size:  # set aside those that have arrived
            found[rows] = node
            inner = np.flatnonzero(inner)
            rows = inner if isinstance(rows, slice) else rows.take(inner)
            node, point = node.take(inner), [x.take(inner) for x in point]
    return (found >> 1) - count
'''


# The annotations that fill `NUMPY_HELPER` and `numpy_function` in escprob/generated. Exports have none.
NUMPY_TYPES = {
    "function": ": Callable[..., _Array]",
    "like": ": ArrayLike",
    "operands": ": list[Any]",
    "array": ": _Array",
    "returns": " -> _Array",
    "inner": " -> Any",
    "integer": ": int ",
    "size": f" {CHUNK}",
}


def numpy_function(
    program: Program,
    name: str,
    types: dict[str, str],
    docstring: str | None = None,
    helpers: dict[str, str] | None = None,
) -> str:
    """One function that relies on `NUMPY_HELPER`, then its tables. The default docstring is its summary."""
    show, arguments = start(_PYTHON, program, name, helpers or {})
    body = assigned(show, program.assignments, "{} = {}")
    tables = [
        line
        for symbol, values in rule_tables(program).items()
        for line in wrapped([f"{show(symbol)} = np.array([{listed(show, values)}])[:, None]"], "")
    ]
    for total in program.sums:  # the terms lie along a new first axis
        body += [f"{show(total.index)} = np.arange({total.count})[:, None]"] * total.counts
        if total.panels is None:
            body += assigned(show, total.assignments, "{} = {}")
            body.append(f"{show(total.symbol)} = np.sum({show(total.value)}, axis=0)")
            continue
        panel, rows = show(PANEL), show(Internal("rows"))
        masked = {x: f"{show(x)}[{rows}]" for x in varying(program)}
        inner = assigned(show, total.assignments, "{} = {}", masked)
        inner += [f"{show(total.symbol)}[{rows}] += np.sum({show(total.value, masked)}, axis=0)"]
        body.append(f"{show(total.symbol)}, {panel} = np.zeros({arguments[0]}.shape), 0.0")
        body.append(f"while ({rows} := np.flatnonzero({panel} < {show(total.panels)})).size:")
        body += indented([*inner, f"{panel} += 1.0"])
    if descent := program.descent:
        operands = ", ".join(map(show, (descent.planes, descent.nodes, *descent.point)))
        body.append(f"{show(descent.leaf)} = _descend({operands})")
    stored = []
    for symbol, table in program.tables.items():  # built once, and transposed to make its columns contiguous
        tables.append(f"{show(symbol)} = _{name}_{show(symbol)}")
        rows_text = table_rows(show, table, "[{}],")
        stored += ["", "", f"_{name}_{show(symbol)} = np.array([", *rows_text, "]).T.copy()"]
    valid = [f"({show(x)} > 0.0)" for x in program.positive]
    if program.descent or "if_positive" in program.functions():  # these would not pass a NaN on
        valid += [f"~np.isnan({show(x)})" for x in program.arguments if x not in program.positive]
    if choice := program.choice:
        share, todo, hit = (show(x) for x in (choice.symbol, Internal("todo"), Internal("hit")))
        valid.append(f"~np.isnan({show(choice.rounding_error)})")
        body += [
            f"{share} = np.full({arguments[0]}.shape, {show(choice.otherwise)})",
            f"{todo} = {valid[-1]}",
        ]
        masked = {symbol: f"{show(symbol)}[{hit}]" for symbol in varying(program)}
        for case in choice.cases:
            body += [f"{hit} = {todo}.copy()", *(f"{hit} &= {test}" for test in tests_of(show, choice, case))]
            inner = assigned(show, case.assignments, "{} = {}", masked)
            inner += [f"{share}[{hit}] = {show(case.value, masked)}", f"{todo} &= ~{hit}"]
            body += [f"if {hit}.any():", *indented(inner)]
    body += assigned(show, program.final, "{} = {}")
    result = show(program.result)
    body.append(f"return np.where({' & '.join(valid)}, {result}, np.nan)" if valid else f"return {result}")
    body = body if docstring else [part for line in body for part in _broken(line)]
    outer, inner_names = (", ".join(x + types[kind] for x in arguments) for kind in ("like", "array"))
    paragraphs = docstring.split("\n") if docstring else opening_comment(show, program)
    notes = "\n".join(indented(paragraphs)).lstrip()
    size = [f"size={chunk_size(program)}"] * (chunk_size(program) != CHUNK)
    call = [f"return _in_chunks(_evaluate, {', '.join([*arguments, *size])})"]
    lines = [f'"""{notes}' + "\n    " * ("\n" in notes) + '"""', *tables, ""]
    lines += [f"def _evaluate({inner_names}){types['inner']}:", *indented(body), "", *call]
    lines = lines if arguments else [lines[0], *body]
    return "\n".join([f"def {name}({outer}){types['returns']}:", *indented(lines), *stored, ""])


def _broken(line: str) -> list[str]:
    """A long assignment or return as several lines, with brackets about its value."""
    if len(wrapped([line], "")) == 1 or not (found := re.fullmatch(r"( *)(return|\S+ \+?=) (.*)", line)):
        return [line]
    margin, opening, value = found.groups()
    return [f"{margin}{opening} (", *wrapped([f"{margin}    {value}"], "", hanging=0), f"{margin})"]


def numpy(program: Program, name: str) -> str:
    """A module with the function, its helpers and `NUMPY_HELPER`, without annotations."""
    bare = dict.fromkeys(NUMPY_TYPES, "") | {"size": str(CHUNK)}
    head = "import numpy as np\n"
    if special := sorted(program.functions() & {"erf", "erfc"}):
        head += f"from scipy.special import {', '.join(special)}\n"
    helpers, names = named_helpers(program, name)
    functions = [numpy_function(*pair, bare, None, names) for pair in ((program, name), *helpers)]
    functions += [_NUMPY_DESCENT.lstrip("\n")] * bool(program.descent)
    return "\n\n".join([head, *functions, NUMPY_HELPER.format(**bare).lstrip("\n")])
