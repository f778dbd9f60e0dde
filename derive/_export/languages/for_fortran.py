"""A `Program` as Fortran 2008."""

from itertools import takewhile
from typing import Any

from numpy.typing import NDArray

from derive._export.languages.common import (
    NODE,
    PLANE,
    assigned,
    indented,
    level,
    listed,
    loop_entries,
    named_helpers,
    opening_comment,
    rule_tables,
    start,
    tests_of,
    wrapped,
)
from derive._export.printer import Printer, Syntax
from derive._export.statements import PANEL, Index, Internal, Program

_MAX_CONTINUATIONS = 255  # in Fortran 2008
_LONGEST_LIST = 600  # numbers in one Fortran statement, which at three a line stay within that limit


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


def fortran(program: Program, name: str, module: str | None = None) -> str:
    """A pure function with its helpers inside it; or a module that offers it as an elemental one."""
    helpers, names = named_helpers(program, name)
    *lines, last = _fortran_function(program, name, "pure" if module is None else "elemental", names)
    inner = [line for pair in helpers for line in _fortran_function(*pair, "pure", names)]
    lines += [*["contains"] * bool(inner), *indented(inner), last]
    if module is not None:
        Printer(_FORTRAN, module, set())  # which checks the name
        if module.lower() == name.lower():
            raise ValueError(f"the module and its function cannot both be called {name!r}")
        opening = indented(["implicit none", "private", f"public :: {name}"])
        notes = list(takewhile(lambda line: line.startswith("!"), lines))
        function = indented(lines[len(notes) :])
        lines = [*notes, f"module {module}", *opening, "contains", *function, f"end module {module}"]
    broken = [[line] if line.lstrip().startswith("!") else wrapped([line], " &", hanging=4) for line in lines]
    if any(len(statement) > _MAX_CONTINUATIONS for statement in broken):
        raise ValueError(
            "a statement is too long for Fortran; put symbols in place of long vertex expressions"
        )
    return "\n".join([*(line for statement in broken for line in statement), ""])


def _fortran_function(program: Program, name: str, prefix: str, helpers: dict[str, str]) -> list[str]:
    show, arguments = start(_FORTRAN, program, name, helpers)
    # Only NaN fails abs(x) >= 0. The integer below has the bits of a quiet NaN.
    valid = [f"abs({x}) >= 0.0d0" for x in arguments] + [f"{show(x)} > 0.0d0" for x in program.positive]
    declarations, body = ["implicit none"], []
    if arguments:
        long = show(Internal("long"))
        declarations.append(f"integer, parameter :: {long} = selected_int_kind(18)")
        declarations.append(f"double precision, intent(in) :: {', '.join(arguments)}")
        nan = f"transfer(9221120237041090560_{long}, 1.0d0)"
        body += [f"if (.not. ({' .and. '.join(valid)})) then", f"    {name} = {nan}", "    return", "end if"]
    for symbol, values in rule_tables(program).items():
        declarations.append(
            f"double precision, parameter :: {show(symbol)}(0:{len(values) - 1}) = [{listed(show, values)}]"
        )
    for symbol, table in program.tables.items():
        declarations += _fortran_table(show, symbol, table)
    integers = [total.index for total in program.sums] + ([NODE, PLANE] if program.descent else [])
    integers += [program.descent.leaf] if program.descent else []
    inner_assignments = [pair for total in program.sums for pair in total.assignments]
    integers += [
        x for x, _ in program.assignments + inner_assignments + program.final if isinstance(x, Index)
    ]
    declarations += [f"integer :: {', '.join(dict.fromkeys(map(show, integers)))}"] * bool(integers)
    declared = set(show.names.values())
    body += assigned(show, program.assignments, "{} = {}")
    for total in program.sums:
        k, entries = loop_entries(show, total, "{}({})")
        inner = assigned(show, total.assignments, "{} = {}", entries)
        inner.append(f"{show(total.symbol)} = {show(total.symbol)} + ({show(total.value, entries)})")
        loop = [f"do {k} = 0, {total.count - 1}", *indented(inner), "end do"]
        if total.panels is not None:
            panel = show(PANEL)
            inner = indented([*loop, f"{panel} = {panel} + 1.0d0"])
            loop = [f"{panel} = 0.0d0", f"do while ({panel} < {show(total.panels)})", *inner, "end do"]
        body += [f"{show(total.symbol)} = 0.0d0", *loop]
    if descent := program.descent:
        node, height, inner = level(show, descent, "{} = {}")
        inner.append(f"{node} = {show(descent.nodes)}(merge(2, 1, {height} > 0.0d0), {node})")
        body += [f"{node} = 0", f"do while ({node} >= 0)", *indented(inner), "end do"]
        body.append(f"{show(descent.leaf)} = -1 - {node}")
    if choice := program.choice:
        body.append(f"{show(choice.symbol)} = {show(choice.otherwise)}")
        for i, case in enumerate(choice.cases):
            body.append(f"{'else if' if i else 'if'} ({' .and. '.join(tests_of(show, choice, case))}) then")
            body += indented(assigned(show, [*case.assignments, (choice.symbol, case.value)], "{} = {}"))
        body.append("end if")
    body += assigned(show, program.final, "{} = {}")
    body.append(f"{name} = {show(program.result)}")
    declarations.append(
        f"double precision :: {', '.join([name, *(x for x in show.names.values() if x not in declared)])}"
    )
    return [
        *(f"! {x}" for x in opening_comment(show, program)),
        f"{prefix} function {name}({', '.join(arguments)})",
        *indented(declarations + body),
        f"end function {name}",
    ]


def _fortran_table(show: Printer, symbol: Any, table: NDArray[Any]) -> list[str]:
    """A constant array, joined from parts if it is too long for one statement. Its columns are our rows."""
    kind = f"{'integer' if table.dtype.kind == 'i' else 'double precision'}, parameter ::"
    (height, width), values, lines = table.shape, table.ravel().tolist(), []
    values_text = listed(show, values)
    if len(values) > _LONGEST_LIST:
        names: list[str] = []
        for k in range(0, len(values), _LONGEST_LIST):
            names.append(show(Internal(f"{symbol.name}{len(names) + 1}")))
            lines.append(f"{kind} {names[-1]}(*) = [{listed(show, values[k : k + _LONGEST_LIST])}]")
        values_text = ", ".join(names)
    bounds = f"(0:{width - 1}, 0:{height - 1})"
    return [*lines, f"{kind} {show(symbol)}{bounds} = reshape([{values_text}], [{width}, {height}])"]
