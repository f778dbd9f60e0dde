"""A `Program` as source text. To add a language, write its `Syntax` and one function like these."""

import keyword
import re
import textwrap
from collections.abc import Iterable, Sequence
from itertools import takewhile
from typing import Any

import sympy as sp
from numpy.typing import NDArray

from derive._export.printer import Printer, Syntax
from derive._export.statements import (
    PANEL,
    Assignments,
    Case,
    Choice,
    Descent,
    Index,
    Internal,
    Program,
    Sum,
    entry,
)

_WIDTH = 100
_CHUNK = 32768  # numbers in one array, in the languages that work on arrays
_TABLE_CHUNK = 8192  # the same where tables are looked up, which keeps more arrays alive; found by timing
_MAX_CONTINUATIONS = 255  # in Fortran 2008
_LONGEST_LIST = 600  # numbers in one Fortran statement, which at three a line stay within that limit

_NODE, _PLANE = Index("node"), Index("plane")

_PYTHON = Syntax(
    " ".join(keyword.kwlist) + " np _in_chunks _descend __debug__",
    entry='{table}[{column}].take({row}, mode="clip")',
    prefix="np.",
    extremes=("abs", "minimum", "maximum"),
    power="np.power({}, {})",
    first="[A-Za-z_]",
    calls={name: f"np.arc{name[1:]}({{}})" for name in ("acos", "asin", "atan", "acosh", "asinh", "atanh")}
    | {"atan2": "np.arctan2({}, {})", "truncated": "({}).astype(np.intp)"}
    | {"floor": "np.floor({})", "ceiling": "np.ceil({})"}
    | {name: f"{name}({{}})" for name in ("erf", "erfc")}
    | {"if_positive": "np.where({} > 0.0, {}, {})"},
)
_C = Syntax(
    """auto break case char const continue default do double else enum extern float for goto if inline int
    long register restrict return short signed sizeof static struct switch typedef union unsigned void
    volatile while _Bool _Complex _Imaginary asm bool true false typeof main linux unix errno
    NAN INFINITY HUGE_VAL M_E M_PI isnan isinf isfinite isnormal signbit float_t double_t abs fabs fmin
    fmax pow acos asin atan atan2 acosh asinh atanh exp2 expm1 frexp ilogb ldexp log10 log1p log2 logb
    modf scalbn cbrt hypot erf erfc lgamma tgamma ceil floor nearbyint rint lrint round lround trunc
    fmod remainder remquo copysign nan nextafter fdim fma""",
    entry="{table}[{row}][{column}]",
    extremes=("fabs", "fmin", "fmax"),
    power="pow({}, {})",
    first="[A-Za-z_]",
    calls={
        "if_positive": "({} > 0.0 ? {} : {})",
        "truncated": "(int) ({})",
        "floor": "floor({})",
        "ceiling": "ceil({})",
    },
)
_FORTRAN = Syntax(
    """allocatable allocate associate block call case character class close common complex contains
    continue cycle data deallocate dimension do double elemental else elseif end enddo endif entry enum
    equivalence exit external forall format function goto if implicit import include inquire integer
    intent interface intrinsic logical module namelist none nullify only open optional parameter pointer
    precision print private procedure program public pure read real recursive result return rewind save
    select stop submodule subroutine target then type use value where while write
    abs min max merge transfer selected_int_kind""",
    entry="{table}({column}, {row})",
    number=lambda x: repr(x).replace("e", "d") if "e" in repr(x) else f"{x!r}d0",
    fold=str.lower,
    calls={
        # Fortran has no expm1, and exp(x) − 1 = tanh(x / 2) (exp(x) + 1) does not cancel.
        "expm1": "(tanh(0.5d0 * ({0})) * (exp({0}) + 1.0d0))",
        "log1p": "(2.0d0 * asinh(0.5d0 * ({0}) / sqrt(1.0d0 + ({0}))))",
        "truncated": "int({})",
        "floor": "dble(floor({}))",
        "ceiling": "dble(ceiling({}))",
        "if_positive": "merge({1}, {2}, {0} > 0.0d0)",
    },
)
_MATLAB = Syntax(
    """break case catch classdef continue do else elseif end endfor endfunction endif endparfor endswitch
    endwhile end_try_catch end_unwind_protect for function global if otherwise parfor persistent return
    spmd switch try until unwind_protect unwind_protect_cleanup while
    abs min max any double isnan NaN size zeros true varargin varargout""",
    entry="reshape({table}({row} + 1, {ordinal}), size({row}))",
    times=" .* ",
    over=" ./ ",
    power="({}) .^ ({})",
    calls={
        # 0 / false is NaN, which max ignores.
        "if_positive": "max({1} + 0 ./ ({0} > 0.0), {2} + 0 ./ ({0} <= 0.0))",
        "truncated": "floor({})",
        "floor": "floor({})",
        "ceiling": "ceil({})",
    },
)
# The built-in functions, of any language, that sums, tables and conversions are printed with.
_FOR_STATEMENTS = {"sum", "numel", "reshape", "find", "isempty", "range", "int", "dble", "floor", "ceil"}

NUMPY_HELPER = '''
def _in_chunks(evaluate{function}, *arguments{like}){returns}:
    """Broadcast the arguments, and evaluate them in chunks that stay in the processor's cache."""
    operands{operands} = [*(np.asarray(x, dtype=np.float64) for x in arguments), None]
    chunks = np.nditer(operands, ["external_loop", "buffered", "zerosize_ok"], buffersize={size})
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
NUMPY_TYPES = {
    "function": ": Callable[..., _Array]",
    "like": ": ArrayLike",
    "operands": ": list[Any]",
    "array": ": _Array",
    "returns": " -> _Array",
    "inner": " -> Any",
    "size": str(_CHUNK),
}


def numpy_function(
    program: Program,
    name: str,
    types: dict[str, str],
    docstring: str | None = None,
    helpers: dict[str, str] | None = None,
) -> str:
    """One function that relies on `NUMPY_HELPER`, then its tables. The default docstring is its summary."""
    show, arguments = _start(_PYTHON, program, name, helpers or {})
    body = _assignments(show, program.assignments, "{} = {}")
    tables = [
        line
        for symbol, values in _tables(program).items()
        for line in _wrapped([f"{show(symbol)} = np.array([{_listed(show, values)}])[:, None]"], "")
    ]
    for total in program.sums:  # the terms lie along a new first axis
        body += [f"{show(total.index)} = np.arange({total.count})[:, None]"] * total.counts
        if total.panels is None:
            body += _assignments(show, total.assignments, "{} = {}")
            body.append(f"{show(total.symbol)} = np.sum({show(total.value)}, axis=0)")
            continue
        panel, rows = show(PANEL), show(Internal("rows"))
        masked = {x: f"{show(x)}[{rows}]" for x in _varying(program)}
        inner = _assignments(show, total.assignments, "{} = {}", masked)
        inner += [f"{show(total.symbol)}[{rows}] += np.sum({show(total.value, masked)}, axis=0)"]
        body.append(f"{show(total.symbol)}, {panel} = np.zeros({arguments[0]}.shape), 0.0")
        body.append(f"while ({rows} := np.flatnonzero({panel} < {show(total.panels)})).size:")
        body += _indent([*inner, f"{panel} += 1.0"])
    if descent := program.descent:
        operands = ", ".join(map(show, (descent.planes, descent.nodes, *descent.point)))
        body.append(f"{show(descent.leaf)} = _descend({operands})")
    stored = []
    for symbol, table in program.tables.items():  # built once, and transposed to make its columns contiguous
        tables.append(f"{show(symbol)} = _{name}_{show(symbol)}")
        stored += [
            "",
            "",
            f"_{name}_{show(symbol)} = np.array([",
            *_rows(show, table, "[{}],"),
            "]).T.copy()",
        ]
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
        masked = {symbol: f"{show(symbol)}[{hit}]" for symbol in _varying(program)}
        for case in choice.cases:
            body += [f"{hit} = {todo}.copy()", *(f"{hit} &= {test}" for test in _tests(show, choice, case))]
            inner = _assignments(show, case.assignments, "{} = {}", masked)
            inner += [f"{share}[{hit}] = {show(case.value, masked)}", f"{todo} &= ~{hit}"]
            body += [f"if {hit}.any():", *_indent(inner)]
    body += _assignments(show, program.final, "{} = {}")
    result = show(program.result)
    body.append(f"return np.where({' & '.join(valid)}, {result}, np.nan)" if valid else f"return {result}")
    outer, inner_names = (", ".join(x + types[kind] for x in arguments) for kind in ("like", "array"))
    notes = "\n".join(_indent(docstring.split("\n") if docstring else _notes(show, program))).lstrip()
    call = [f"return _in_chunks(_evaluate, {', '.join(arguments)})"]
    lines = [f'"""{notes}' + "\n    " * ("\n" in notes) + '"""', *tables, ""]
    lines += [f"def _evaluate({inner_names}){types['inner']}:", *_indent(body), "", *call]
    lines = lines if arguments else [lines[0], *body]
    return "\n".join([f"def {name}({outer}){types['returns']}:", *_indent(lines), *stored, ""])


def numpy(program: Program, name: str) -> str:
    """A module with the function, its helpers and `NUMPY_HELPER`, without annotations."""
    bare = dict.fromkeys(NUMPY_TYPES, "") | {"size": str(_chunk(program))}
    head = "import numpy as np\n"
    if special := sorted(program.functions() & {"erf", "erfc"}):
        head += f"from scipy.special import {', '.join(special)}\n"
    helpers, names = _helpers(program, name)
    functions = [numpy_function(*pair, bare, None, names) for pair in ((program, name), *helpers)]
    functions += [_NUMPY_DESCENT.lstrip("\n")] * bool(program.descent)
    return "\n\n".join([head, *functions, NUMPY_HELPER.format(**bare).lstrip("\n")])


def c(program: Program, name: str) -> str:
    """A C99 function, after its helpers, which are static."""
    helpers, names = _helpers(program, name)
    lines = [line for pair in helpers for line in (*_c_function(*pair, "static ", names), "")]
    lines += _c_function(program, name, "", names, noted=False)
    notes = _notes(_start(_C, program, name, names)[0], program)
    return "\n".join([*(f"// {x}" for x in notes), "#include <math.h>", "", *lines, ""])


def _c_function(
    program: Program, name: str, storage: str, helpers: dict[str, str], noted: bool = True
) -> list[str]:
    show, arguments = _start(_C, program, name, helpers)
    invalid = [f"isnan({x})" for x in arguments] + [f"!({show(x)} > 0.0)" for x in program.positive]
    body = [
        f"static const double {show(x)}[] = {{{_listed(show, values)}}};"
        for x, values in _tables(program).items()
    ]
    for symbol, table in program.tables.items():
        kind, (height, width) = "int" if table.dtype.kind == "i" else "double", table.shape
        body.append(f"static const {kind} {show(symbol)}[{height}][{width}] = {{")
        body += [*_rows(show, table, "{{{}}},"), "};"]
    body += [f"if ({' || '.join(invalid)})", "    return NAN;"] * bool(invalid)
    body += _assignments(show, program.assignments, "const double {} = {};")
    for total in program.sums:
        k, entries = _entries(show, total, "{}[{}]")
        inner = _assignments(show, total.assignments, "const double {} = {};", entries)
        loop = [f"for (int {k} = 0; {k} < {total.count}; {k}++) {{"]
        loop += [*_indent([*inner, f"{show(total.symbol)} += {show(total.value, entries)};"]), "}"]
        if total.panels is not None:
            panel = show(PANEL)
            loop = [f"for (double {panel} = 0.0; {panel} < {show(total.panels)}; {panel}++)", *_indent(loop)]
        body += [f"double {show(total.symbol)} = 0.0;", *loop]
    if descent := program.descent:
        node, height, inner = _level(show, descent, "const double {} = {};")
        inner.append(f"{node} = {show(descent.nodes)}[{node}][{height} > 0.0 ? 2 : 1];")
        body += [f"int {node} = 0;", f"while ({node} >= 0) {{", *_indent(inner), "}"]
        body.append(f"const int {show(descent.leaf)} = -1 - {node};")
    if choice := program.choice:
        body.append(f"double {show(choice.symbol)} = {show(choice.otherwise)};")
        for i, case in enumerate(choice.cases):
            inner = _assignments(show, case.assignments, "const double {} = {};")
            body.append(f"{'} else if' if i else 'if'} ({' && '.join(_tests(show, choice, case))}) {{")
            body += _indent([*inner, f"{show(choice.symbol)} = {show(case.value)};"])
        body.append("}")
    body += _assignments(show, program.final, "const double {} = {};")
    head = f"{storage}double {name}({', '.join(f'double {x}' for x in arguments) or 'void'})"
    code = _wrapped([head, "{", *_indent([*body, f"return {show(program.result)};"]), "}"], "")
    return [*(f"// {x}" for x in _notes(show, program) if noted), *code]


def fortran(program: Program, name: str, module: str | None = None) -> str:
    """A pure function with its helpers inside it; or a module that offers it as an elemental one."""
    helpers, names = _helpers(program, name)
    *lines, last = _fortran_function(program, name, "pure" if module is None else "elemental", names)
    inner = [line for pair in helpers for line in _fortran_function(*pair, "pure", names)]
    lines += [*["contains"] * bool(inner), *_indent(inner), last]
    if module is not None:
        Printer(_FORTRAN, module, set())  # which checks the name
        if module.lower() == name.lower():
            raise ValueError(f"the module and its function cannot both be called {name!r}")
        opening = _indent(["implicit none", "private", f"public :: {name}"])
        notes = list(takewhile(lambda line: line.startswith("!"), lines))
        function = _indent(lines[len(notes) :])
        lines = [*notes, f"module {module}", *opening, "contains", *function, f"end module {module}"]
    broken = [[line] if line.lstrip().startswith("!") else _wrapped([line], " &") for line in lines]
    if any(len(statement) > _MAX_CONTINUATIONS for statement in broken):
        raise ValueError(
            "a statement is too long for Fortran; put symbols in place of long vertex expressions"
        )
    return "\n".join([*(line for statement in broken for line in statement), ""])


def _fortran_function(program: Program, name: str, prefix: str, helpers: dict[str, str]) -> list[str]:
    show, arguments = _start(_FORTRAN, program, name, helpers)
    # Only NaN fails abs(x) >= 0. The integer below has the bits of a quiet NaN.
    valid = [f"abs({x}) >= 0.0d0" for x in arguments] + [f"{show(x)} > 0.0d0" for x in program.positive]
    declarations, body = ["implicit none"], []
    if arguments:
        long = show(Internal("long"))
        declarations.append(f"integer, parameter :: {long} = selected_int_kind(18)")
        declarations.append(f"double precision, intent(in) :: {', '.join(arguments)}")
        nan = f"transfer(9221120237041090560_{long}, 1.0d0)"
        body += [f"if (.not. ({' .and. '.join(valid)})) then", f"    {name} = {nan}", "    return", "end if"]
    for symbol, values in _tables(program).items():
        declarations.append(
            f"double precision, parameter :: {show(symbol)}(0:{len(values) - 1}) = [{_listed(show, values)}]"
        )
    for symbol, table in program.tables.items():
        declarations += _fortran_table(show, symbol, table)
    integers = [total.index for total in program.sums] + ([_NODE, _PLANE] if program.descent else [])
    integers += [program.descent.leaf] if program.descent else []
    inner_assignments = [pair for total in program.sums for pair in total.assignments]
    integers += [
        x for x, _ in program.assignments + inner_assignments + program.final if isinstance(x, Index)
    ]
    declarations += [f"integer :: {', '.join(dict.fromkeys(map(show, integers)))}"] * bool(integers)
    declared = set(show.names.values())
    body += _assignments(show, program.assignments, "{} = {}")
    for total in program.sums:
        k, entries = _entries(show, total, "{}({})")
        inner = _assignments(show, total.assignments, "{} = {}", entries)
        inner.append(f"{show(total.symbol)} = {show(total.symbol)} + ({show(total.value, entries)})")
        loop = [f"do {k} = 0, {total.count - 1}", *_indent(inner), "end do"]
        if total.panels is not None:
            panel = show(PANEL)
            inner = _indent([*loop, f"{panel} = {panel} + 1.0d0"])
            loop = [f"{panel} = 0.0d0", f"do while ({panel} < {show(total.panels)})", *inner, "end do"]
        body += [f"{show(total.symbol)} = 0.0d0", *loop]
    if descent := program.descent:
        node, height, inner = _level(show, descent, "{} = {}")
        inner.append(f"{node} = {show(descent.nodes)}(merge(2, 1, {height} > 0.0d0), {node})")
        body += [f"{node} = 0", f"do while ({node} >= 0)", *_indent(inner), "end do"]
        body.append(f"{show(descent.leaf)} = -1 - {node}")
    if choice := program.choice:
        body.append(f"{show(choice.symbol)} = {show(choice.otherwise)}")
        for i, case in enumerate(choice.cases):
            body.append(f"{'else if' if i else 'if'} ({' .and. '.join(_tests(show, choice, case))}) then")
            body += _indent(_assignments(show, [*case.assignments, (choice.symbol, case.value)], "{} = {}"))
        body.append("end if")
    body += _assignments(show, program.final, "{} = {}")
    body.append(f"{name} = {show(program.result)}")
    declarations.append(
        f"double precision :: {', '.join([name, *(x for x in show.names.values() if x not in declared)])}"
    )
    return [
        *(f"! {x}" for x in _notes(show, program)),
        f"{prefix} function {name}({', '.join(arguments)})",
        *_indent(declarations + body),
        f"end function {name}",
    ]


def _fortran_table(show: Printer, symbol: Any, table: NDArray[Any]) -> list[str]:
    """A constant array, joined from parts if it is too long for one statement. Its columns are our rows."""
    kind = f"{'integer' if table.dtype.kind == 'i' else 'double precision'}, parameter ::"
    (height, width), values, lines = table.shape, table.ravel().tolist(), []
    listed = _listed(show, values)
    if len(values) > _LONGEST_LIST:
        names: list[str] = []
        for start in range(0, len(values), _LONGEST_LIST):
            names.append(show(Internal(f"{symbol.name}{len(names) + 1}")))
            lines.append(f"{kind} {names[-1]}(*) = [{_listed(show, values[start : start + _LONGEST_LIST])}]")
        listed = ", ".join(names)
    bounds = f"(0:{width - 1}, 0:{height - 1})"
    return [*lines, f"{kind} {show(symbol)}{bounds} = reshape([{listed}], [{width}, {height}])"]


def matlab(program: Program, name: str) -> str:
    """A function file, with the helpers as its local functions."""
    helpers, names = _helpers(program, name)
    return "\n".join(_matlab_function(*pair, names) for pair in ((program, name), *helpers))


def _matlab_function(program: Program, name: str, helpers: dict[str, str]) -> str:
    show, arguments = _start(_MATLAB, program, name, helpers)
    result, zero, todo, hit = (show(Internal(x)) for x in ("result", "zero", "todo", "hit"))
    # Adding these zeros broadcasts each argument to the common shape.
    body = [f"{zero} = zeros(size({' + '.join(f'double({x})' for x in arguments)}));"] * bool(arguments)
    # For a sum, the arguments lie in a row and the terms in a column.
    body += [
        f"{x} = reshape(double({x}) + {zero}, 1, []);" if program.sums else f"{x} = double({x}) + {zero};"
        for x in arguments
    ]
    body += [f"{show(x)} = [{_listed(show, values)}].';" for x, values in _tables(program).items()]
    for symbol, table in program.tables.items():
        body += [f"{show(symbol)} = [", *_rows(show, table, "{};", " ..."), "];"]
    body += _assignments(show, program.assignments, "{} = {};")
    for total in program.sums:
        first, part, size = show(Internal("first")), show(Internal("part")), _chunk(program)
        masked, value = {x: f"{show(x)}({part})" for x in _varying(program)}, f"{show(total.symbol)}({part})"
        inner = _assignments(show, total.assignments, "{} = {};", masked)
        inner.append(f"{value} = {value} + sum({show(total.value, masked)}, 1);")
        if total.panels is not None:
            panel, panels = show(PANEL), masked[total.panels]
            inner = [f"{part} = {part}({panel} < {panels});", *inner]
            inner = [f"for {panel} = 0:max([0, {panels}]) - 1", *_indent(inner), "end"]
        inner.insert(0, f"{part} = {first}:min({first} + {size - 1}, numel({zero}));")
        body += [f"{show(total.index)} = (0:{total.count - 1}).';"] * total.counts
        body += [f"{show(total.symbol)} = zeros(1, numel({zero}));", f"for {first} = 1:{size}:numel({zero})"]
        body += [*_indent(inner), "end"]
    if descent := program.descent:
        body += _matlab_descent(show, descent, zero, todo)
    if choice := program.choice:
        share = show(choice.symbol)
        body += [f"{share} = {zero} + {show(choice.otherwise)};", f"{todo} = true(size({zero}));"]
        masked = {symbol: f"{show(symbol)}({hit})" for symbol in _varying(program)}
        for case in choice.cases:
            inner = _assignments(show, case.assignments, "{} = {};", masked)
            inner += [f"{share}({hit}) = {show(case.value, masked)};", f"{todo} = {todo} & ~{hit};"]
            body.append(f"{hit} = {' & '.join([todo, *_tests(show, choice, case)])};")
            body += [f"if any({hit}(:))", *_indent(inner), "end"]
    body += _assignments(show, program.final, "{} = {};")
    invalid = [f"isnan({x})" for x in arguments] + [f"~({show(x)} > 0.0)" for x in program.positive]
    body += [
        f"{result} = {show(program.result)};",
        *[f"{result}({' | '.join(invalid)}) = NaN;"] * bool(invalid),
    ]
    body += [f"{result} = reshape({result}, size({zero}));"] * bool(program.sums)
    head = _wrapped([f"function {result} = {name}({', '.join(arguments)})"], " ...")
    return "\n".join(
        [*head, *(f"% {x}" for x in _notes(show, program)), *_wrapped(_indent(body), " ..."), "end", ""]
    )


def _matlab_descent(show: Printer, descent: Descent, zero: str, todo: str) -> list[str]:
    """All points go down one level at a time, as the rows of a matrix."""
    points, node, at, above = (show(Internal(x)) for x in ("points", "node", "at", "above"))
    planes, nodes = show(descent.planes), show(descent.nodes)
    inner = [
        f"{at} = {node}({todo}) + 1;",
        f"{above} = sum({planes}({nodes}({at}, 1) + 1, :) .* {points}({todo}, :), 2) > 0.0;",
        f"{node}({todo}) = {nodes}({at}, 2) .* ~{above} + {nodes}({at}, 3) .* {above};",
        f"{todo} = {todo}({node}({todo}) >= 0);",
    ]
    return [
        f"{points} = [{', '.join(f'{show(x)}(:)' for x in descent.point)}, {zero}(:) + 1];",
        f"{node} = {zero}(:);",
        f"{todo} = (1:numel({zero})).';",
        f"while ~isempty({todo})",
        *_indent(inner),
        "end",
        f"{show(descent.leaf)} = reshape(-1 - {node}, size({zero}));",
    ]


def _level(show: Printer, descent: Descent, pattern: str) -> tuple[str, str, list[str]]:
    """The names of a descent's node and of the height above its plane, and the statements that find that."""
    height = Internal("height", real=True)
    terms = (entry(descent.planes, _PLANE, k) * x for k, x in enumerate([*descent.point, 1]))
    statements = [(_PLANE, entry(descent.nodes, _NODE, 0)), (height, sp.Add(*terms))]
    return show(_NODE), show(height), _assignments(show, statements, pattern)


def _varying(program: Program) -> list[Any]:
    """The symbols that hold an array, in the languages that work on arrays, once the assignments are done."""
    found = list(program.arguments)
    for symbol, value in program.assignments:
        found += [symbol] * (not value.free_symbols.isdisjoint(found))
    return found


def _helpers(program: Program, name: str) -> tuple[list[tuple[Program, str]], dict[str, str]]:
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


def _tables(program: Program) -> dict[Any, Sequence[float]]:
    return {symbol: values for total in program.sums for symbol, values in total.tables.items()}


def _listed(show: Printer, values: Sequence[float]) -> str:
    return ", ".join(str(x) if isinstance(x, int) else show.syntax.number(x) for x in values)


def _rows(show: Printer, table: NDArray[Any], pattern: str, mark: str = "") -> list[str]:
    """A table's rows, indented. Several short ones share a line."""
    rows = [pattern.format(_listed(show, row)) for row in table.tolist()]
    each = max(1, (_WIDTH - 8) // (1 + max(map(len, rows))))
    lines = _indent(" ".join(rows[k : k + each]) for k in range(0, len(rows), each))
    return [part for line in lines for part in _wrapped([line], mark, _WIDTH - 8, 1)]


def _entries(show: Printer, total: Sum, pattern: str) -> tuple[str, dict[Any, str]]:
    """The text of a loop's index, and of each table's entry at that index."""
    return show(total.index), {x: pattern.format(show(x), show(total.index)) for x in total.tables}


def _chunk(program: Program) -> int:
    """How many arguments to evaluate at once, given that each needs an array over the terms of a sum."""
    programs = [program, *(helper for helper, _ in _helpers(program, "")[0])]
    if program.descent:
        return _TABLE_CHUNK
    if any(total.panels is not None for x in programs for total in x.sums):
        return _TABLE_CHUNK
    return max(1, _CHUNK // max((total.count for x in programs for total in x.sums), default=1))


def _start(syntax: Syntax, program: Program, name: str, helpers: dict[str, str]) -> tuple[Printer, list[str]]:
    """The printer and the arguments' names. Those are assigned first, so that other names yield to them."""
    used = program.functions() | (_FOR_STATEMENTS if program.sums or program.tables or helpers else set())
    show = Printer(syntax, name, used, {key: x for key, x in helpers.items() if x != name})
    return show, [show(x) for x in program.arguments]


def _notes(show: Printer, program: Program) -> list[str]:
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


def _assignments(
    show: Printer, pairs: Assignments, pattern: str, spelling: dict[Any, str] | None = None
) -> list[str]:
    patterns = pattern, pattern.replace("double", "int")
    return [patterns[isinstance(x, Index)].format(show(x), show(value, spelling)) for x, value in pairs]


def _tests(show: Printer, choice: Choice, case: Case) -> list[str]:
    return [f"{show(margin)} >= -{show(choice.rounding_error)}" for margin in case.margins]


def _indent(lines: Iterable[str]) -> list[str]:
    return [line and f"    {line}" for line in lines]


def _wrapped(lines: Iterable[str], mark: str, width: int = _WIDTH, hanging: int = 8) -> list[str]:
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
