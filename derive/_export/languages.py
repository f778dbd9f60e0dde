"""A `Program` as source text. To add a language, write its `Syntax` and one function like these."""

import keyword
import textwrap
from collections.abc import Iterable
from typing import Any

import sympy as sp

from derive._export.printer import Printer, Syntax
from derive._export.program import Assignments, Case, Choice, Program

_WIDTH = 100
_MAX_CONTINUATIONS = 255  # in Fortran 2008

_PYTHON = Syntax(
    " ".join(keyword.kwlist) + " np _in_chunks __debug__",
    prefix="np.",
    extremes=("abs", "minimum", "maximum"),
    power="np.power({}, {})",
    first="[A-Za-z_]",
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
)
_FORTRAN = Syntax(
    """allocatable allocate associate block call case character class close common complex contains
    continue cycle data deallocate dimension do double elemental else elseif end enddo endif entry enum
    equivalence exit external forall format function goto if implicit import include inquire integer
    intent interface intrinsic logical module namelist none nullify only open optional parameter pointer
    precision print private procedure program public pure read real recursive result return rewind save
    select stop submodule subroutine target then type use value where while write
    abs min max transfer selected_int_kind""",
    number=lambda x: repr(x).replace("e", "d") if "e" in repr(x) else f"{x!r}d0",
    fold=str.lower,
)
_MATLAB = Syntax(
    """break case catch classdef continue do else elseif end endfor endfunction endif endparfor endswitch
    endwhile end_try_catch end_unwind_protect for function global if otherwise parfor persistent return
    spmd switch try until unwind_protect unwind_protect_cleanup while
    abs min max any double isnan NaN size zeros true varargin varargout""",
    times=" .* ",
    over=" ./ ",
    power="({}) .^ ({})",
)

NUMPY_HELPER = '''
def _in_chunks(evaluate{function}, *arguments{like}){returns}:
    """Broadcast the arguments, and evaluate them in chunks that stay in the processor's cache."""
    operands{operands} = [*(np.asarray(x, dtype=np.float64) for x in arguments), None]
    with np.nditer(operands, ["external_loop", "buffered", "zerosize_ok"], buffersize=32768) as chunks:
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
}


def numpy_function(program: Program, name: str, types: dict[str, str]) -> str:
    """One function that relies on `NUMPY_HELPER`, with these annotations."""
    show, arguments = _start(_PYTHON, program, name)
    body = _assignments(show, program.assignments, "{} = {}")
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
    result = show(program.result)
    body.append(f"return np.where({' & '.join(valid)}, {result}, np.nan)" if valid else f"return {result}")
    outer, inner_names = (", ".join(x + types[kind] for x in arguments) for kind in ("like", "array"))
    notes = "\n    ".join(_notes(show, program))
    lines = [
        f'"""{notes}' + "\n    " * ("\n" in notes) + '"""',
        "",
        f"def _evaluate({inner_names}){types['inner']}:",
        *_indent(body),
        "",
        f"return _in_chunks(_evaluate, {', '.join(arguments)})",
    ]
    return "\n".join([f"def {name}({outer}){types['returns']}:", *_indent(lines), ""])


def numpy(program: Program, name: str) -> str:
    bare = dict.fromkeys(NUMPY_TYPES, "")
    return f"import numpy as np\n\n\n{numpy_function(program, name, bare)}\n{NUMPY_HELPER.format(**bare)}"


def c(program: Program, name: str) -> str:
    show, arguments = _start(_C, program, name)
    invalid = [f"isnan({x})" for x in arguments] + [f"!({show(x)} > 0.0)" for x in program.positive]
    body = [f"if ({' || '.join(invalid)})", "    return NAN;"]
    body += _assignments(show, program.assignments, "const double {} = {};")
    if choice := program.choice:
        body.append(f"double {show(choice.symbol)} = {show(choice.otherwise)};")
        for i, case in enumerate(choice.cases):
            inner = _assignments(show, case.assignments, "const double {} = {};")
            body.append(f"{'} else if' if i else 'if'} ({' && '.join(_tests(show, choice, case))}) {{")
            body += _indent([*inner, f"{show(choice.symbol)} = {show(case.value)};"])
        body.append("}")
    head = f"double {name}({', '.join(f'double {x}' for x in arguments)})"
    code = _wrapped([head, "{", *_indent([*body, f"return {show(program.result)};"]), "}"], "")
    return "\n".join(["#include <math.h>", "", *(f"// {x}" for x in _notes(show, program)), *code, ""])


def fortran(program: Program, name: str) -> str:
    show, arguments = _start(_FORTRAN, program, name)
    valid = [f"abs({x}) >= 0.0d0" for x in arguments] + [f"{show(x)} > 0.0d0" for x in program.positive]
    nan = "transfer(9221120237041090560_long, 1.0d0)".replace("long", long := show(sp.Dummy("long")))
    body = [f"if (.not. ({' .and. '.join(valid)})) then", f"    {name} = {nan}", "    return", "end if"]
    body += _assignments(show, program.assignments, "{} = {}")
    if choice := program.choice:
        body.append(f"{show(choice.symbol)} = {show(choice.otherwise)}")
        for i, case in enumerate(choice.cases):
            body.append(f"{'else if' if i else 'if'} ({' .and. '.join(_tests(show, choice, case))}) then")
            body += _indent(_assignments(show, [*case.assignments, (choice.symbol, case.value)], "{} = {}"))
        body.append("end if")
    body.append(f"{name} = {show(program.result)}")
    variables = [x for x in show.names.values() if x not in (*arguments, long)]
    declarations = [
        "implicit none",
        f"integer, parameter :: {long} = selected_int_kind(18)",
        f"double precision, intent(in) :: {', '.join(arguments)}",
        f"double precision :: {', '.join([name, *variables])}",
    ]
    lines = [
        f"pure function {name}({', '.join(arguments)})",
        *_indent(declarations + body),
        f"end function {name}",
    ]
    if any(len(_wrapped([line], " &")) > _MAX_CONTINUATIONS for line in lines):
        raise ValueError(
            "a statement is too long for Fortran; put symbols in place of long vertex expressions"
        )
    return "\n".join([*(f"! {x}" for x in _notes(show, program)), *_wrapped(lines, " &"), ""])


def matlab(program: Program, name: str) -> str:
    show, arguments = _start(_MATLAB, program, name)
    result, zero, todo, hit = (show(sp.Dummy(x)) for x in ("result", "zero", "todo", "hit"))
    body = [f"{zero} = zeros(size({' + '.join(f'double({x})' for x in arguments)}));"]
    body += [f"{x} = double({x}) + {zero};" for x in arguments]
    body += _assignments(show, program.assignments, "{} = {};")
    if choice := program.choice:
        share = show(choice.symbol)
        body += [f"{share} = {zero} + {show(choice.otherwise)};", f"{todo} = true(size({zero}));"]
        masked = {symbol: f"{show(symbol)}({hit})" for symbol, _ in program.assignments}
        for case in choice.cases:
            inner = _assignments(show, case.assignments, "{} = {};", masked)
            inner += [f"{share}({hit}) = {show(case.value, masked)};", f"{todo} = {todo} & ~{hit};"]
            body.append(f"{hit} = {' & '.join([todo, *_tests(show, choice, case)])};")
            body += [f"if any({hit}(:))", *_indent(inner), "end"]
    invalid = [f"isnan({x})" for x in arguments] + [f"~({show(x)} > 0.0)" for x in program.positive]
    body += [f"{result} = {show(program.result)};", f"{result}({' | '.join(invalid)}) = NaN;"]
    head = _wrapped([f"function {result} = {name}({', '.join(arguments)})"], " ...")
    return "\n".join(
        [*head, *(f"% {x}" for x in _notes(show, program)), *_wrapped(_indent(body), " ..."), "end", ""]
    )


def _start(syntax: Syntax, program: Program, name: str) -> tuple[Printer, list[str]]:
    """The printer, and the arguments' names, which have the first pick."""
    show = Printer(syntax, name)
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
