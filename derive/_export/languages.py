"""A `Program` as source text. To add a language, write its `Syntax` and one function like these."""

import keyword
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import sympy as sp

from derive._export.printer import Printer, Syntax
from derive._export.statements import Assignments, Case, Choice, Program, Sum

_WIDTH = 100
_CHUNK = 32768  # numbers in one array, in the languages that work on arrays
_MAX_CONTINUATIONS = 255  # in Fortran 2008

_PYTHON = Syntax(
    " ".join(keyword.kwlist) + " np _in_chunks __debug__",
    prefix="np.",
    extremes=("abs", "minimum", "maximum"),
    power="np.power({}, {})",
    first="[A-Za-z_]",
    calls={name: f"np.arc{name[1:]}({{}})" for name in ("acos", "asin", "atan")}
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
    extremes=("fabs", "fmin", "fmax"),
    power="pow({}, {})",
    first="[A-Za-z_]",
    calls={"if_positive": "({} > 0.0 ? {} : {})"},
)
_FORTRAN = Syntax(
    """allocatable allocate associate block call case character class close common complex contains
    continue cycle data deallocate dimension do double elemental else elseif end enddo endif entry enum
    equivalence exit external forall format function goto if implicit import include inquire integer
    intent interface intrinsic logical module namelist none nullify only open optional parameter pointer
    precision print private procedure program public pure read real recursive result return rewind save
    select stop submodule subroutine target then type use value where while write
    abs min max merge transfer selected_int_kind""",
    number=lambda x: repr(x).replace("e", "d") if "e" in repr(x) else f"{x!r}d0",
    fold=str.lower,
    calls={
        # Fortran has no expm1, and exp(x) − 1 = tanh(x / 2) (exp(x) + 1) does not cancel.
        "expm1": "(tanh(0.5d0 * ({0})) * (exp({0}) + 1.0d0))",
        "if_positive": "merge({1}, {2}, {0} > 0.0d0)",
    },
)
_MATLAB = Syntax(
    """break case catch classdef continue do else elseif end endfor endfunction endif endparfor endswitch
    endwhile end_try_catch end_unwind_protect for function global if otherwise parfor persistent return
    spmd switch try until unwind_protect unwind_protect_cleanup while
    abs min max any double isnan NaN size zeros true varargin varargout""",
    times=" .* ",
    over=" ./ ",
    power="({}) .^ ({})",
    # 0 / false is NaN, which max ignores.
    calls={"if_positive": "max({1} + 0 ./ ({0} > 0.0), {2} + 0 ./ ({0} <= 0.0))"},
)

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
NUMPY_TYPES = {
    "function": ": Callable[..., _Array]",
    "like": ": ArrayLike",
    "operands": ": list[Any]",
    "array": ": _Array",
    "returns": " -> _Array",
    "inner": " -> Any",
    "size": str(_CHUNK),
}


def numpy_function(program: Program, name: str, types: dict[str, str], docstring: str | None = None) -> str:
    """One function that relies on `NUMPY_HELPER`. Without a `docstring` it gets the summary."""
    show, arguments = _start(_PYTHON, program, name)
    body = _assignments(show, program.assignments, "{} = {}")
    tables = [
        line
        for symbol, values in _tables(program).items()
        for line in _wrapped([f"{show(symbol)} = np.array([{_listed(show, values)}])[:, None]"], "")
    ]
    for total in program.sums:  # the terms lie along a new first axis
        body += [f"{show(total.index)} = np.arange({total.count})[:, None]"] * total.counts
        body += _assignments(show, total.assignments, "{} = {}")
        body.append(f"{show(total.symbol)} = np.sum({show(total.value)}, axis=0)")
    valid = [f"({show(x)} > 0.0)" for x in program.positive]
    if choice := program.choice:
        share, todo, hit = (show(x) for x in (choice.symbol, sp.Dummy("todo"), sp.Dummy("hit")))
        valid.append(f"~np.isnan({show(choice.rounding_error)})")
        body += [
            f"{share} = np.full({arguments[0]}.shape, {show(choice.otherwise)})",
            f"{todo} = {valid[-1]}",
        ]
        masked = {symbol: f"{show(symbol)}[{hit}]" for symbol, _ in program.assignments}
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
    return "\n".join([f"def {name}({outer}){types['returns']}:", *_indent(lines), ""])


def numpy(program: Program, name: str) -> str:
    """A module with the function, its helpers and `NUMPY_HELPER`, without annotations."""
    bare = dict.fromkeys(NUMPY_TYPES, "") | {"size": str(_chunk(program))}
    head = "import numpy as np\n"
    if special := sorted(program.functions() & {"erf", "erfc"}):
        head += f"from scipy.special import {', '.join(special)}\n"
    functions = [numpy_function(*pair, bare) for pair in ((program, name), *_helpers(program, name))]
    return "\n\n".join([head, *functions, NUMPY_HELPER.format(**bare).lstrip("\n")])


def c(program: Program, name: str) -> str:
    """A C99 function, after its helpers, which are static."""
    helpers = [line for pair in _helpers(program, name) for line in (*_c_function(*pair, "static "), "")]
    return "\n".join(["#include <math.h>", "", *helpers, *_c_function(program, name, ""), ""])


def _c_function(program: Program, name: str, storage: str) -> list[str]:
    show, arguments = _start(_C, program, name)
    invalid = [f"isnan({x})" for x in arguments] + [f"!({show(x)} > 0.0)" for x in program.positive]
    body = [
        f"static const double {show(x)}[] = {{{_listed(show, values)}}};"
        for x, values in _tables(program).items()
    ]
    body += [f"if ({' || '.join(invalid)})", "    return NAN;"] * bool(invalid)
    body += _assignments(show, program.assignments, "const double {} = {};")
    for total in program.sums:
        k, entries = _entries(show, total, "{}[{}]")
        inner = _assignments(show, total.assignments, "const double {} = {};", entries)
        body += [f"double {show(total.symbol)} = 0.0;", f"for (int {k} = 0; {k} < {total.count}; {k}++) {{"]
        body += [*_indent([*inner, f"{show(total.symbol)} += {show(total.value, entries)};"]), "}"]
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
    return [*(f"// {x}" for x in _notes(show, program)), *code]


def fortran(program: Program, name: str, module: str | None = None) -> str:
    """A pure function with its helpers inside it; or a module that offers it as an elemental one."""
    lines = _fortran_function(program, name, "pure" if module is None else "elemental")
    if module is not None:
        Printer(_FORTRAN, module, set())  # which checks the name
        if module.lower() == name.lower():
            raise ValueError(f"the module and its function cannot both be called {name!r}")
        opening = _indent(["implicit none", "private", f"public :: {name}"])
        lines = [f"module {module}", *opening, "contains", *_indent(lines), f"end module {module}"]
    broken = [[line] if line.lstrip().startswith("!") else _wrapped([line], " &") for line in lines]
    if any(len(statement) > _MAX_CONTINUATIONS for statement in broken):
        raise ValueError(
            "a statement is too long for Fortran; put symbols in place of long vertex expressions"
        )
    return "\n".join([*(line for statement in broken for line in statement), ""])


def _fortran_function(program: Program, name: str, prefix: str) -> list[str]:
    show, arguments = _start(_FORTRAN, program, name)
    # Only NaN fails abs(x) >= 0. The integer below has the bits of a quiet NaN.
    valid = [f"abs({x}) >= 0.0d0" for x in arguments] + [f"{show(x)} > 0.0d0" for x in program.positive]
    declarations, body = ["implicit none"], []
    if arguments:
        long = show(sp.Dummy("long"))
        declarations.append(f"integer, parameter :: {long} = selected_int_kind(18)")
        declarations.append(f"double precision, intent(in) :: {', '.join(arguments)}")
        nan = f"transfer(9221120237041090560_{long}, 1.0d0)"
        body += [f"if (.not. ({' .and. '.join(valid)})) then", f"    {name} = {nan}", "    return", "end if"]
    for symbol, values in _tables(program).items():
        declarations.append(
            f"double precision, parameter :: {show(symbol)}(0:{len(values) - 1}) = [{_listed(show, values)}]"
        )
    declarations += [f"integer :: {show(total.index)}" for total in program.sums[:1]]
    declared = set(show.names.values())
    body += _assignments(show, program.assignments, "{} = {}")
    for total in program.sums:
        k, entries = _entries(show, total, "{}({})")
        inner = _assignments(show, total.assignments, "{} = {}", entries)
        inner.append(f"{show(total.symbol)} = {show(total.symbol)} + ({show(total.value, entries)})")
        body += [f"{show(total.symbol)} = 0.0d0", f"do {k} = 0, {total.count - 1}", *_indent(inner), "end do"]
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
    helpers = [line for pair in _helpers(program, name) for line in _fortran_function(*pair, "pure")]
    return [
        *(f"! {x}" for x in _notes(show, program)),
        f"{prefix} function {name}({', '.join(arguments)})",
        *_indent(declarations + body),
        *(["contains", *_indent(helpers)] if helpers else []),
        f"end function {name}",
    ]


def matlab(program: Program, name: str) -> str:
    """A function file, with the helpers as its local functions."""
    return "\n".join(_matlab_function(*pair) for pair in ((program, name), *_helpers(program, name)))


def _matlab_function(program: Program, name: str) -> str:
    show, arguments = _start(_MATLAB, program, name)
    result, zero, todo, hit = (show(sp.Dummy(x)) for x in ("result", "zero", "todo", "hit"))
    # Adding these zeros broadcasts each argument to the common shape.
    body = [f"{zero} = zeros(size({' + '.join(f'double({x})' for x in arguments)}));"] * bool(arguments)
    # For a sum, the arguments lie in a row and the terms in a column.
    body += [
        f"{x} = reshape(double({x}) + {zero}, 1, []);" if program.sums else f"{x} = double({x}) + {zero};"
        for x in arguments
    ]
    body += [f"{show(x)} = [{_listed(show, values)}].';" for x, values in _tables(program).items()]
    body += _assignments(show, program.assignments, "{} = {};")
    for total in program.sums:
        first, part, size = show(sp.Dummy("first")), show(sp.Dummy("part")), _chunk(program)
        masked = {
            x: f"{show(x)}({part})"
            for x in (*program.arguments, *(x for x, value in program.assignments if value.free_symbols))
        }
        inner = [f"{part} = {first}:min({first} + {size - 1}, numel({zero}));"]
        inner += _assignments(show, total.assignments, "{} = {};", masked)
        inner.append(f"{show(total.symbol)}({part}) = sum({show(total.value, masked)}, 1);")
        body += [f"{show(total.index)} = (0:{total.count - 1}).';"] * total.counts
        body += [f"{show(total.symbol)} = zeros(1, numel({zero}));", f"for {first} = 1:{size}:numel({zero})"]
        body += [*_indent(inner), "end"]
    if choice := program.choice:
        share = show(choice.symbol)
        body += [f"{share} = {zero} + {show(choice.otherwise)};", f"{todo} = true(size({zero}));"]
        masked = {symbol: f"{show(symbol)}({hit})" for symbol, _ in program.assignments}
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


def _helpers(program: Program, name: str) -> list[tuple[Program, str]]:
    """The helpers, named with the function's name as a prefix, so that several exports can share a file."""
    return [(helper, f"{name[:40]}_{key}") for key, helper in program.helpers.items()]


def _tables(program: Program) -> dict[Any, Sequence[float]]:
    return {symbol: values for total in program.sums for symbol, values in total.tables.items()}


def _listed(show: Printer, values: Sequence[float]) -> str:
    return ", ".join(map(show.syntax.number, values))


def _entries(show: Printer, total: Sum, pattern: str) -> tuple[str, dict[Any, str]]:
    """The text of a loop's index, and of each table's entry at that index."""
    return show(total.index), {x: pattern.format(show(x), show(total.index)) for x in total.tables}


def _chunk(program: Program) -> int:
    """How many arguments to evaluate at once, given that each needs an array over the terms of a sum."""
    return _CHUNK // max(
        (total.count for x in (program, *program.helpers.values()) for total in x.sums), default=1
    )


def _start(syntax: Syntax, program: Program, name: str) -> tuple[Printer, list[str]]:
    """The printer and the arguments' names. Those are assigned first, so that other names yield to them."""
    names = [name for _, name in _helpers(program, name)] if isinstance(name, str) else []
    used = program.functions() | ({"sum", "numel", "reshape"} if program.sums else set())
    show = Printer(syntax, name, used, dict(zip(program.helpers, names, strict=False)))
    return show, [show(x) for x in program.arguments]


def _notes(show: Printer, program: Program) -> list[str]:
    needs = " and ".join(f"{show(x)} > 0" for x in program.positive)
    return textwrap.wrap(program.summary + f" It is NaN unless {needs}." * bool(needs), _WIDTH)


def _assignments(
    show: Printer, pairs: Assignments, pattern: str, spelling: dict[Any, str] | None = None
) -> list[str]:
    return [pattern.format(show(symbol), show(value, spelling)) for symbol, value in pairs]


def _tests(show: Printer, choice: Choice, case: Case) -> list[str]:
    return [f"{show(margin)} >= -{show(choice.rounding_error)}" for margin in case.margins]


def _indent(lines: Iterable[str]) -> list[str]:
    return [line and f"    {line}" for line in lines]


def _wrapped(lines: Iterable[str], mark: str) -> list[str]:
    """The lines broken at spaces, with a continuation mark before each break."""
    result = []
    for line in lines:
        indent = " " * (len(line) - len(line.lstrip()) + 8)
        *parts, last = textwrap.wrap(
            line, _WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
        )
        result += [*(part + mark for part in parts), last]
    return result
