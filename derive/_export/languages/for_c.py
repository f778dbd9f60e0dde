"""A `Program` as C99."""

from derive._export.languages.common import (
    assigned,
    indented,
    level,
    listed,
    loop_entries,
    named_helpers,
    opening_comment,
    rule_tables,
    start,
    table_rows,
    tests_of,
    wrapped,
)
from derive._export.printer import Syntax
from derive._export.statements import PANEL, Program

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


def c(program: Program, name: str) -> str:
    """A C99 function, after its helpers, which are static."""
    helpers, names = named_helpers(program, name)
    lines = [line for pair in helpers for line in (*_c_function(*pair, "static ", names), "")]
    lines += _c_function(program, name, "", names, noted=False)
    notes = opening_comment(start(_C, program, name, names)[0], program)
    return "\n".join([*(f"// {x}" for x in notes), "#include <math.h>", "", *lines, ""])


def _c_function(
    program: Program, name: str, storage: str, helpers: dict[str, str], noted: bool = True
) -> list[str]:
    show, arguments = start(_C, program, name, helpers)
    invalid = [f"isnan({x})" for x in arguments] + [f"!({show(x)} > 0.0)" for x in program.positive]
    body = [
        f"static const double {show(x)}[] = {{{listed(show, values)}}};"
        for x, values in rule_tables(program).items()
    ]
    for symbol, table in program.tables.items():
        kind, (height, width) = "int" if table.dtype.kind == "i" else "double", table.shape
        body.append(f"static const {kind} {show(symbol)}[{height}][{width}] = {{")
        body += [*table_rows(show, table, "{{{}}},"), "};"]
    body += [f"if ({' || '.join(invalid)})", "    return NAN;"] * bool(invalid)
    body += assigned(show, program.assignments, "const double {} = {};")
    for total in program.sums:
        k, entries = loop_entries(show, total, "{}[{}]")
        inner = assigned(show, total.assignments, "const double {} = {};", entries)
        loop = [f"for (int {k} = 0; {k} < {total.count}; {k}++) {{"]
        loop += [*indented([*inner, f"{show(total.symbol)} += {show(total.value, entries)};"]), "}"]
        if total.panels is not None:
            panel = show(PANEL)
            loop = [f"for (double {panel} = 0.0; {panel} < {show(total.panels)}; {panel}++)", *indented(loop)]
        body += [f"double {show(total.symbol)} = 0.0;", *loop]
    if descent := program.descent:
        node, height, inner = level(show, descent, "const double {} = {};")
        inner.append(f"{node} = {show(descent.nodes)}[{node}][{height} > 0.0 ? 2 : 1];")
        body += [f"int {node} = 0;", f"while ({node} >= 0) {{", *indented(inner), "}"]
        body.append(f"const int {show(descent.leaf)} = -1 - {node};")
    if choice := program.choice:
        body.append(f"double {show(choice.symbol)} = {show(choice.otherwise)};")
        for i, case in enumerate(choice.cases):
            inner = assigned(show, case.assignments, "const double {} = {};")
            body.append(f"{'} else if' if i else 'if'} ({' && '.join(tests_of(show, choice, case))}) {{")
            body += indented([*inner, f"{show(choice.symbol)} = {show(case.value)};"])
        body.append("}")
    body += assigned(show, program.final, "const double {} = {};")
    head = f"{storage}double {name}({', '.join(f'double {x}' for x in arguments) or 'void'})"
    code = wrapped([head, "{", *indented([*body, f"return {show(program.result)};"]), "}"], "")
    return [*(f"// {x}" for x in opening_comment(show, program) if noted), *code]
