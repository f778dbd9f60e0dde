"""The paper's formulas exactly as printed, errors included, and the verdict on each.

They are claims to be checked, never inputs to the derivation. The paper's Δξ, Δη and Δζ are dx, dy
and dz here, and the first case that holds gives the value.
"""

from collections.abc import Iterable, Iterator

from derive._formula.claims import Verdict, verify
from derive._formula.formula import Formula
from derive._formula.functions import conditional_escape, conditional_transition, overlap

Cases = list[tuple[str, str]]

_TRIANGLE = (
    "0 <= dx*dy and abs(dx + dy) <= 1",
    "dy*(dx + dy) < 0 and abs(dx) <= 1",
    "dx*(dx + dy) < 0 and abs(dy) <= 1",
)
_TETRAHEDRON = (
    "0 <= dx*dy and 0 <= dx*dz and abs(dx + dy + dz) <= 1",
    "dx*dy < 0 and dx*dz < 0 and dx*(dx + dy + dz) < 0 and abs(dy + dz) <= 1",
    "dx*dy < 0 and dy*dz < 0 and dy*(dx + dy + dz) < 0 and abs(dx + dz) <= 1",
    "dx*dz < 0 and dy*dz < 0 and dz*(dx + dy + dz) < 0 and abs(dx + dy) <= 1",
    "dy*(dx + dy + dz) < 0 and dz*(dx + dy + dz) < 0 and abs(dx) <= 1",
    "dx*(dx + dy + dz) < 0 and dz*(dx + dy + dz) < 0 and abs(dy) <= 1",
    "dx*(dx + dy + dz) < 0 and dy*(dx + dy + dz) < 0 and abs(dz) <= 1",
)
_SEGMENT = ("abs(dx) <= l",)
_SQUARE = ("max(abs(dx), abs(dy)) <= 1",)
_CUBE = ("max(abs(dx), abs(dy), abs(dz)) <= 1",)
_SEGMENTS = ("c - b <= dx <= d - a",)

# Each row: the title, the cells, the conditions, the overlap volume's cases and the probability's.
_PAPER = (
    ("segment", (["0", "l"],), _SEGMENT, ("l - abs(dx)",), ("abs(dx)/l",)),
    (
        "triangle",
        ("triangle",),
        _TRIANGLE,
        ("1/2*(1 - abs(dx) - abs(dy))^2", "1/2*(1 - abs(dx))^2", "1/2*(1 - abs(dy))^2"),
        ("1 - (1 - abs(dx) - abs(dy))^2", "1 - (1 - abs(dx))^2", "1 - (1 - abs(dy))^2"),
    ),
    ("square", ("square",), _SQUARE, ("(1 - abs(dx))*(1 - abs(dy))",), ("1 - (1 - abs(dx))*(1 - abs(dy))",)),
    (
        "tetrahedron",
        ("tetrahedron",),
        _TETRAHEDRON,
        (
            "1/6*(1 - abs(dx) - abs(dy) - abs(dz))^3",
            "1/6*(1 - abs(dy) - abs(dz))^3",
            "1/6*(1 - abs(dx) - abs(dy))^3",
            "1/6*(1 - abs(dx) - abs(dz))^3",
            "1/6*(1 - abs(dx))^3",
            "1/6*(1 - abs(dy))^3",
            "1/6*(1 - abs(dz))^3",
        ),
        (
            "1 - (1 - abs(dx) - abs(dy) - abs(dz))^3",
            "1 - (1 - abs(dy) - abs(dz))^3",
            "1 - (1 - abs(dx) - abs(dz))^3",
            "1 - (1 - abs(dx) - abs(dy))^3",
            "1 - (1 - abs(dx))^3",
            "1 - (1 - abs(dy))^3",
            "1 - (1 - abs(dz))^3",
        ),
    ),
    (
        "cube",
        ("cube",),
        _CUBE,
        ("(1 - abs(dx))*(1 - abs(dy))*(1 - abs(dz))",),
        ("1 - (1 - abs(dx))*(1 - abs(dy))*(1 - abs(dz))",),
    ),
    (
        "two segments",
        (["a", "b"], ["c", "d"]),
        _SEGMENTS,
        ("abs(min(b, d - dx) - max(a, c - dx))",),
        ("abs(min(b, d - dx) - max(a, c - dx))/(b - a)",),
    ),
)


def piecewise(cases: Iterable[tuple[object, object]]) -> str:
    """Cases (value, condition) as the text of a claim."""
    return f"Piecewise({', '.join(f'({value}, {condition})' for value, condition in cases)})"


def claims() -> Iterator[tuple[str, Cases, Formula]]:
    """The title of each formula in the paper, its cases with "otherwise" last, and the derived formula."""
    for title, cells, conditions, volumes, probabilities in _PAPER:
        probability = conditional_escape(cells[0]) if len(cells) == 1 else conditional_transition(*cells)
        for formula, values in ((overlap(*cells), volumes), (probability, probabilities)):
            cases = [*zip(values, conditions, strict=True), (str(formula._outside), "True")]
            yield f"{title}, {formula._title}", cases, formula


def faults(cases: Cases, formula: Formula) -> Iterator[tuple[str, Verdict]]:
    """Each case that gives a wrong value somewhere, found by replacing all the others by the true formula."""
    for i, case in enumerate(cases):
        earlier = [(formula.compact, condition) for _, condition in cases[:i]]
        if not (verdict := verify(piecewise([*earlier, case, (formula.compact, True)]), formula)):
            yield "otherwise" if case is cases[-1] else f"case {i + 1}", verdict


def verdicts() -> Iterator[tuple[str, Verdict]]:
    """The verdict on each formula in the paper, after a title that names the cases at fault."""
    for title, cases, formula in claims():
        if not (verdict := verify(piecewise(cases), formula)):
            title += f" (at fault: {', '.join(case for case, _ in faults(cases, formula))})"
        yield title, verdict
