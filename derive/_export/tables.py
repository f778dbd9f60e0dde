"""What float64 needs to know of the reference cells and the built-in laws, as modules of tables."""

import sympy as sp
from sympy.printing.numpy import NumPyPrinter

from derive._exact import REFERENCE_CELLS
from derive._integrals import DENSITIES, LAWS, moments, r, standard_cones


def corners_module() -> str:
    """The body of escprob/generated/_corners.py."""
    lines = [
        '"""The vertices of the reference cells. The first n + 1 are the origin and the unit vectors."""',
        "",
        "# fmt: off",
        "REFERENCE_CELLS: dict[str, tuple[tuple[int, ...], ...]] = {",
        *(f'    "{name}": {vertices},' for name, vertices in REFERENCE_CELLS.items()),
    ]
    return "\n".join([*lines, "}", ""])


def cones_module() -> str:
    """The body of escprob/generated/_cones.py."""
    lines = [
        '"""The standard cells\' regions as cones from the zero step to their bases."""',
        "",
        "# fmt: off",
        "# kind: (rates, bases), in local coordinates. The stay probability at s w is Σ_j P_j(s) q_j(w),",
        "# where P_j(1) = 0 and −P_j′(s) = Σ_k rates[j][k] (1 − s)**k. A base is its corners,",
        "# counter-clockwise from outside, and each q_j as a symmetric form in (1, w).",
        "from typing import Any",
        "",
        "CONES: dict[str, tuple[Any, list[Any]]] = {",
    ]
    for kind in REFERENCE_CELLS:
        radial, bases, s, w = standard_cones(kind)
        rates = [sp.Poly(-p.diff(s).subs(s, 1 - s), s).all_coeffs()[::-1] for p in radial]
        lines += [
            f'    "{kind}": (',
            f"        {tuple(tuple(map(float, row)) for row in rates)},",
            "        [",
        ]
        for corners, weights in bases:
            lines += ["            (", f"                {corners},", "                ["]
            for q in weights:
                one = sp.Dummy()
                # Made homogeneous of degree 2 in (1, w), q has its matrix as half its Hessian.
                form = sp.hessian(sp.expand(one**2 * q.subs({x: x / one for x in w})), (one, *w)) / 2
                rows = [[float(x) if x % 1 else int(x) for x in row] for row in form.tolist()]
                lines.append(f"                    {rows},")
            lines += ["                ],", "            ),"]
        lines += ["        ],", "    ),"]
    return "\n".join([*lines, "}", ""])


class _Printer(NumPyPrinter):  # type: ignore[misc]
    def _print_Heaviside(self, step: sp.Expr) -> str:
        return f"numpy.heaviside({self._print(step.args[0])}, 0.5)"

    def _print_DiracDelta(self, _: sp.Expr) -> str:
        return "numpy.zeros_like(r)"  # the point mass shows in the antiderivatives

    def _print_gamma(self, constant: sp.Expr) -> str:
        return repr(float(constant.evalf(20)))

    def _print_Function(self, call: sp.Expr) -> str:
        if call.func.__name__ not in ("gammainc", "gammaincc"):
            raise ValueError(f"the generated code has no function {call.func.__name__}")
        return f"{call.func.__name__}({', '.join(map(self._print, call.args))})"


def _in_numpy(expression: sp.Expr) -> str:
    """Source text that needs only what the generated modules import."""
    printer = _Printer()
    text: str = printer.doprint(expression)
    if others := set(printer.module_imports) - {"numpy"}:
        raise ValueError(f"{expression} needs {min(others)}, which the generated code does not import")
    return text


def laws_module() -> str:
    """The body of escprob/generated/_laws.py."""

    def function(expression: sp.Expr) -> str:
        names = [*sorted(x.name for x in expression.free_symbols), "**_"]
        return f"lambda {', '.join(names)}: {_in_numpy(expression)}"

    lines = [
        '"""The built-in laws in float64. `LawDefinition` in `derive` explains the fields."""',
        "",
        "# fmt: off",
        "from collections.abc import Callable",
        "from typing import Any, NamedTuple",
        "",
        "import numpy",
        "",
        "",
        "class Definition(NamedTuple):",
        '    """Densities go by their names in `_lengths`. The functions take parameters by name."""',
        "",
        "    length: str",
        "    scale: Callable[..., Any]",
        "    shift: Callable[..., Any] | None = None",
        "    projected: str | None = None",
        "    covariance: str | None = None",
        "    timed: bool = False",
        "",
        "",
        "DEFINITIONS = {",
    ]
    for name, law in LAWS.items():
        fields = {
            "length": f'"{law.length.name}"',
            "scale": function(law.scale),
            "shift": law.shift and function(law.shift),
            "projected": law.projected and f'"{law.projected.name}"',
            "covariance": law.covariance and f'"{law.covariance}"',
            "timed": law.timed,
        }
        given = (f"        {key}={text}," for key, text in fields.items() if text)
        lines += [f'    "{name}": Definition(', *given, "    ),"]
    return "\n".join([*lines, "}", ""])


def _require_tabulable(name: str, density: sp.Expr, n: int) -> None:
    """Check what float64 assumes of a density c rᵃ exp(−b rᵖ): unit mass, and a fall per unit volume."""
    if density.has(sp.Integral, sp.DiracDelta):
        return
    if (mass := sp.simplify(moments(density, 0)[1].subs(r, 0))) != 1:
        raise ValueError(f"the length density {name} integrates to {mass} in {n}D; normalise it")
    if not sp.expand((density / r ** (n - 1)).diff(r) / density).is_negative:
        raise ValueError(f"the length density {name} does not fall per unit volume in {n}D; use Radial")


def lengths_module() -> str:
    """The body of escprob/generated/_lengths.py."""
    regularised = {sp.lowergamma: sp.Function("gammainc"), sp.uppergamma: sp.Function("gammaincc")}
    lines = [
        '"""The length densities of the built-in laws, and their antiderivatives."""',
        "",
        "# fmt: off",
        "# ruff: noqa: E501",
        "from typing import Any",
        "",
        "import numpy",
        "from scipy.special import gammainc, gammaincc",
        "",
        "# (law, dimension): the length's (density, head, tail) at unit scale, the radii of its point",
        "# masses, and whether the three are still to be integrated over u.",
        "LAWS: dict[tuple[str, int], tuple[Any, list[float], bool]] = {",
    ]
    for name, law in DENSITIES.items():
        for n in (1, 2, 3):
            density = law(n)
            _require_tabulable(name, density, n)
            mixture = isinstance(density, sp.Integral)
            breaks = [float(sp.solve(mass.args[0], r)[0]) for mass in density.atoms(sp.DiracDelta)]
            lines += [f'    ("{name}", {n}): (', "        ("]
            for expression in (density, *moments(density, 0)):
                body = expression.function if mixture else expression
                body = body.xreplace(
                    {g: sp.gamma(g.args[0]) * regularised[g.func](*g.args) for g in body.atoms(*regularised)}
                )
                lines.append(f"            lambda r{', u' * mixture}: {_in_numpy(body)},")
            lines += ["        ),", f"        {breaks},", f"        {mixture},", "    ),"]
    return "\n".join([*lines, "}", ""])
