"""A `Program` as a function file for MATLAB or Octave."""

from dataclasses import replace
from typing import Any

import sympy as sp

from derive._export.languages.common import (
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
from derive._export.printer import Printer, Syntax
from derive._export.statements import PANEL, Descent, Internal, Program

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
_WITH_COMPLEX = replace(_MATLAB, reserved=f"{_MATLAB.reserved} real imag")


def matlab(program: Program, name: str) -> str:
    """A function file, with the helpers as its local functions."""
    helpers, names = named_helpers(program, name)
    return "\n".join(_matlab_function(*pair, names) for pair in ((program, name), *helpers))


def _matlab_function(program: Program, name: str, helpers: dict[str, str]) -> str:
    syntax = _WITH_COMPLEX if any(map(_may_be_complex, program.positive)) else _MATLAB
    show, arguments = start(syntax, program, name, helpers)
    result, zero, todo, hit = (show(Internal(x)) for x in ("result", "zero", "todo", "hit"))
    # Adding these zeros broadcasts each argument to the common shape.
    body = [f"{zero} = zeros(size({' + '.join(f'double({x})' for x in arguments)}));"] * bool(arguments)
    # For a sum, the arguments lie in a row and the terms in a column.
    body += [
        f"{x} = reshape(double({x}) + {zero}, 1, []);" if program.sums else f"{x} = double({x}) + {zero};"
        for x in arguments
    ]
    invalid = show(Internal("invalid"))
    if tests := [f"isnan({x})" for x in arguments] + [_not_positive(show, x) for x in program.positive]:
        body.append(f"{invalid} = {' | '.join(tests)};")
    if program.positive:  # one complex root would make a whole array complex, and break its comparisons
        body += [f"{x}({invalid}) = NaN;" for x in arguments]
    body += [f"{show(x)} = [{listed(show, values)}].';" for x, values in rule_tables(program).items()]
    for symbol, table in program.tables.items():
        body += [f"{show(symbol)} = [", *table_rows(show, table, "{};", " ..."), "];"]
    body += assigned(show, program.assignments, "{} = {};")
    for total in program.sums:
        first, part, size = show(Internal("first")), show(Internal("part")), chunk_size(program)
        masked, value = {x: f"{show(x)}({part})" for x in varying(program)}, f"{show(total.symbol)}({part})"
        inner = assigned(show, total.assignments, "{} = {};", masked)
        inner.append(f"{value} = {value} + sum({show(total.value, masked)}, 1);")
        if total.panels is not None:
            panel, panels = show(PANEL), masked[total.panels]
            inner = [f"{part} = {part}({panel} < {panels});", *inner]
            inner = [f"for {panel} = 0:max([0, {panels}]) - 1", *indented(inner), "end"]
        inner.insert(0, f"{part} = {first}:min({first} + {size - 1}, numel({zero}));")
        body += [f"{show(total.index)} = (0:{total.count - 1}).';"] * total.counts
        body += [f"{show(total.symbol)} = zeros(1, numel({zero}));", f"for {first} = 1:{size}:numel({zero})"]
        body += [*indented(inner), "end"]
    if descent := program.descent:
        body += _matlab_descent(show, descent, zero, todo)
    if choice := program.choice:
        share = show(choice.symbol)
        body += [f"{share} = {zero} + {show(choice.otherwise)};", f"{todo} = true(size({zero}));"]
        masked = {symbol: f"{show(symbol)}({hit})" for symbol in varying(program)}
        for case in choice.cases:
            inner = assigned(show, case.assignments, "{} = {};", masked)
            inner += [f"{share}({hit}) = {show(case.value, masked)};", f"{todo} = {todo} & ~{hit};"]
            body.append(f"{hit} = {' & '.join([todo, *tests_of(show, choice, case)])};")
            body += [f"if any({hit}(:))", *indented(inner), "end"]
    body += assigned(show, program.final, "{} = {};")
    # The zeros give the result its shape even if it does not depend on the arguments.
    shape = "" if not arguments else f" + {zero}(:).'" if program.sums else f" + {zero}"
    body.append(f"{result} = {show(program.result)}{shape};")
    if tests:
        body.append(f"{result}({invalid}) = NaN;")
    if program.sums:
        body.append(f"{result} = reshape({result}, size({zero}));")
    head = wrapped([f"function {result} = {name}({', '.join(arguments)})"], " ...")
    notes = [f"% {x}" for x in opening_comment(show, program)]
    return "\n".join([*head, *notes, *wrapped(indented(body), " ..."), "end", ""])


def _may_be_complex(value: Any) -> bool:
    """Whether a value holds a root, a logarithm or the like, which is complex where C would give NaN."""
    return not value.replace(sp.Abs, sp.Id).is_rational_function()


def _not_positive(show: Printer, value: Any) -> str:
    if _may_be_complex(value):
        return f"~(real({show(value)}) > 0.0) | imag({show(value)}) ~= 0.0"
    return f"~({show(value)} > 0.0)"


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
        *indented(inner),
        "end",
        f"{show(descent.leaf)} = reshape(-1 - {node}, size({zero}));",
    ]
