"""Mathematics as it is printed, such as |Δx|², in the notation that the parser reads."""

import re
from collections.abc import Collection

_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_NAMES = {"π": "pi"} | {f"{delta}{axis}": f"d{axis}" for delta in "Δ∆" for axis in "xyz"}
_BEFORE_AN_OPERAND = re.compile(r"(^|[-+*/^−<>=≤≥,(\[&|~]|\b(if|else|and|or|not))\s*$")


def in_plain_notation(text: str, variables: Collection[str] | None) -> str:
    """The text with superscripts as powers, dots and crosses as *, and bars as abs.

    With `variables`, π and Δx are read as pi and dx, unless they are among them.
    """
    text = re.sub("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda power: f"**({power[0].translate(_SUPERSCRIPTS)})", text)
    text = re.sub("[·⋅×∙]", "*", text)
    if variables is not None:
        text = re.sub(r"[\w∆]+", lambda x: x[0] if x[0] in variables else _NAMES.get(x[0], x[0]), text)
    return _without_bars(text)


def _without_bars(text: str) -> str:
    """Replace |x| by abs(x).

    A bar opens where an operand is expected, and otherwise closes an open bar. Any other bar means "or".
    """
    parts: list[str] = []
    opened: list[str] = []
    for part in re.split(r"([][()|])", text):
        if part == "|" and _BEFORE_AN_OPERAND.search(parts[-1].rstrip()[-20:] if parts else ""):
            opened.append(part)
            part = " abs("
        elif part == "|" and opened[-1:] == ["|"]:
            opened.pop()
            part = ")"
        elif part in ("(", "["):
            opened.append(part)
        elif part in (")", "]") and opened and opened.pop() == "|":
            opened.append("|")
            break
        if part.strip():
            parts.append(part)
    if "|" in opened:
        raise ValueError("a bar is not closed; write an absolute value as |dx| or abs(dx)")
    return "".join(parts)
