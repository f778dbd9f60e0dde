"""Results with a symmetry that their expressions hide, written as one would by hand.

- A triangle under a law is one sum over its sides, in its heights and angles.
- A tetrahedron is one mean over directions, of a sum over its faces.
- A parallelogram or a parallelepiped is the mean of a product over its pairs of facets.
- Equal boxes at any offset are a second difference along each axis.
"""

from math import factorial
from typing import Any, NamedTuple

import sympy as sp

from derive._export.layout import free_letters, show, width
from derive._export.standard_cells import spanning_edges
from derive._formula import Formula
from derive._integrals import Origin, StepLength, r
from derive._integrals.read_laws import StepLaw, read_law

_WIDEST_PART = 24  # of an offset or a scale that is written into a formula, in `layout`'s units

NORMAL_DENSITY, NORMAL_DISTRIBUTION = sp.Function("varphi"), sp.Function("Phi")


class Handwritten(NamedTuple):
    """The right side of the result, the lines that define its functions, and a sentence on its symbols."""

    right: str
    definitions: list[str]
    words: str


def handwritten(formula: Formula, origin: Origin | None) -> Handwritten | None:
    """The formula itself, or with an origin its mean; None if it has none of those symmetries."""
    derived = formula._derivation
    if derived.weight:
        return None
    if origin and derived.boxes and not origin.is_series:
        return _grid(formula, origin)
    if origin and (not origin.step or width(origin.step.scale) > _WIDEST_PART):
        return None
    if not (found := spanning_edges(formula)):
        return None
    edges, is_simplex = found
    if any(width(x) > _WIDEST_PART for edge in edges for x in edge):
        return None
    if origin is None:  # for a simpler cell, the formula in its coordinates is shorter
        return _simplex(formula, None) if is_simplex and len(derived.parameters) >= len(edges) ** 2 else None
    assert origin.step
    if origin.step.is_fixed and not derived.parameters:  # it has a closed form
        return None
    if is_simplex:
        return _simplex(formula, origin) if origin.covariance is None or formula._kind != "overlap" else None
    if derived.parameters and origin.covariance is None and not origin.is_series:
        return _parallelepiped(formula, origin.step, edges)
    return None


def ray_kernel(step: StepLength, x: Any, is_series: bool) -> Any:
    """A simplex's escape probability in a direction in which its longest chord is x times the law's scale."""
    n = step.n
    if step.is_fixed and not is_series:
        return 1 - sp.Max(0, 1 - 1 / x) ** n
    terms = [(-1) ** (k - 1) * sp.binomial(n, k) * step.moment(k) / x**k for k in range(1, n + 1)]
    rest = 0 if is_series else (-1) ** n * factorial(n) * step.tail(n + 1, x) / x**n
    return sp.expand(sp.Add(*terms, rest).replace(sp.erfc, lambda z: 1 - sp.erf(z)))


def _with_one_root(e: Any) -> Any:
    """Each product with its square roots joined: √2 / (2 √π) becomes 1 / √(2π)."""
    if not e.args or isinstance(e, sp.Max):
        return e
    roots = [x for x in sp.Mul.make_args(e) if x.is_Pow and abs(x.exp) == sp.S.Half]
    if not (e.is_Mul and roots):
        return e.func(*map(_with_one_root, e.args))
    rest, square = e / sp.Mul(*roots), sp.Mul(*roots) ** 2
    if rest.as_coeff_Mul()[0].q % 2 == 0 and square.as_coeff_Mul()[0] == 2:
        rest, square = 2 * rest, square / 4
    power = -1 if sp.numer(square) == 1 else 1
    return _with_one_root(rest) * sp.Dummy(rf"\sqrt{{{show(square**power)}}}") ** power


def _sum(terms: list[Any]) -> str:
    """Terms in this order, but with a positive one first, and with each function after its coefficient."""
    texts = []
    for term in (x for x in terms if x != 0):
        functions = [f for f in sp.Mul.make_args(term) if isinstance(f, sp.Function | sp.Max)]
        sign = -1 if term.as_coeff_Mul()[0] < 0 else 1
        coefficient = sign * sp.Mul(*(f for f in sp.Mul.make_args(term) if f not in functions))
        if functions:
            text = _factor(coefficient) + show(_with_one_root(sp.Mul(*functions)))
        else:
            text = _neat(coefficient)
        texts.append(f"{'+' if sign > 0 else '-'} {text}")
    texts.insert(0, texts.pop(next((k for k, x in enumerate(texts) if x[0] == "+"), 0)))
    return " ".join(texts).removeprefix("+ ")


def _in_powers(kernel: Any, x: Any) -> str:
    """The kernel with a term for each power of 1 / x, the lowest first, and one for each special function."""
    if kernel.has(sp.Max):
        return rf"1 - \max(0, 1 - 1 / {show(x)})^{{{max(p.exp for p in kernel.atoms(sp.Pow))}}}"
    special = sorted((f for f in kernel.atoms(sp.Function) if f.has(x)), key=str)
    plain = kernel.xreplace(dict.fromkeys(special, sp.S.Zero))
    terms = sorted(sp.Add.make_args(plain), key=lambda term: -term.as_coeff_exponent(x)[1])
    return _sum([*terms, *(sp.factor(kernel.coeff(f)) * f for f in special)])


def _neat(value: Any) -> str:
    return show(_with_one_root(value))


def _factor(value: Any) -> str:
    """A factor that stands before others."""
    return "" if value == 1 else rf"\left({_neat(value)}\right)" if value.is_Add else _neat(value) + r"\,"


def _simplex(formula: Formula, origin: Origin | None) -> Handwritten:
    """A triangle or a tetrahedron against itself, in its heights."""
    points = formula._derivation.outlines()[0].points
    n, scale = len(points[0]), origin.step.scale if origin and origin.step else sp.S.One
    given = [scale, *(x for point in points for x in point)]
    h, kernel, size = (
        next(free_letters(given, letters)) for letters in ("hHp", "FGK", "AS" if n == 2 else "WV")
    )
    x = sp.Dummy(next(free_letters(given, "xuw")), positive=True)
    shape, side, measure = ("triangle", "side", "area") if n == 2 else ("tetrahedron", "face", "volume")
    listed = ", ".join(f"$({', '.join(map(show, point))})$" for point in points)
    words = f"The {shape} has the vertices {listed}, and ${h}_i$ is its height over {side} $i$"
    definitions, needs_size = [], formula._kind == "overlap"
    if origin is None:
        stay = rf"\max\Bigl(0,\; 1 - \frac{{1}}{{2}} \sum_{{i=1}}^{{{n + 1}}} "
        stay += rf"\frac{{|\mathbf{{n}}_i \cdot \mathbf{{d}}|}}{{{h}_i}}\Bigr)^{{{n}}}"
        right = {"escape": f"1 - {stay}", "transition": stay, "overlap": f"{size} {stay}"}[formula._kind]
        step = ", ".join(map(show, formula.step))
        words += rf". That {side} has the unit normal $\mathbf{{n}}_i$, and $\mathbf{{d}} = ({step})$."
        return Handwritten(right, [], words + f" The {measure} is ${size}$." * needs_size)
    assert origin.step
    if n == 2 and origin.is_series:
        first, second = (origin.step.moment(k) * scale**k / sp.pi for k in (1, 2))
        escape = rf"{_factor(2 * first)} \sum_{{i=1}}^{{3}} \frac{{1}}{{{h}_i}} - {_factor(second / 2)} "
        escape += rf"\left(\frac{{3}}{{2 {size}}} + \sum_{{i=1}}^{{3}} \frac{{\alpha_i}}{{{h}_i^2}}\right)"
        words += r". The angle opposite that side is $\alpha_i$."
        needs_size = True
    else:
        above, below = map(_factor, sp.fraction(1 / scale))
        if n == 2:
            escape = r"\frac{1}{\pi} \sum_{i=1}^{3} \int_{\beta_i}^{\pi - \gamma_i} "
            escape += rf"{kernel}\left(\frac{{{above} {h}_i}}{{{below} \sin\theta}}\right) d\theta"
            words += r". The angles at the ends of that side are $\beta_i$ and $\gamma_i$."
        else:
            chords = rf"\sum_{{i=1}}^{{4}} |\cos\theta_i| / {h}_i"
            escape = r"\frac{1}{4\pi} \int_{S^2} "
            escape += rf"{kernel}\left(\frac{{2 {above}}}{{{below} {chords}}}\right) d\omega"
            words += r". The direction $\omega$ makes the angle $\theta_i$ with that face's normal."
        definitions = [f"{kernel}({show(x)}) = {_in_powers(ray_kernel(origin.step, x, origin.is_series), x)}"]
    stay = rf"1 - \left[{escape}\right]" if origin.is_series and n == 2 else f"1 - {escape}"
    right = {"escape": escape, "transition": stay, "overlap": rf"{size} \left({stay}\right)"}[formula._kind]
    words += f" The {measure} is ${size}$." * needs_size
    if origin.covariance is not None:
        words += r" The cell is first mapped by $C^{-1/2}$, where"
        words += f" $C = {show(origin.covariance)}$."
    return Handwritten(right, definitions, words)


def _parallelepiped(formula: Formula, step: StepLength, edges: list[tuple[Any, ...]]) -> Handwritten:
    """A parallelogram or a parallelepiped against itself, in the distances between opposite facets."""
    n, given = step.n, [step.scale, *(x for edge in edges for x in edge)]
    h, density, size = (next(free_letters(given, letters)) for letters in ("hHe", "pqf", "ASW"))
    x = sp.Dummy(next(free_letters(given, "rxuw")), positive=True)
    length = _factor(step.scale if step.is_fixed else step.scale * x)
    stay = rf"\prod_{{i=1}}^{{{n}}} \max\Bigl(0,\; 1 - \frac{{{length} |\cos\theta_i|}}{{{h}_i}}\Bigr)"
    definitions = []
    if not step.is_fixed:
        stay = rf"\int_0^\infty {density}({show(x)}) {stay}\, d{show(x)}"
        definitions.append(f"{density}({show(x)}) = {_sum([step.tail(0, x)])}")
    stay = rf"\frac{{1}}{{{2 * n - 2}\pi}} \int_{{S^{n - 1}}} {stay}\, d\omega"
    right = {"escape": f"1 - {stay}", "transition": stay, "overlap": rf"{size}\, {stay}"}[formula._kind]
    shape, facets, measure = (
        ("parallelogram", "sides", "area") if n == 2 else ("parallelepiped", "faces", "volume")
    )
    listed = ", ".join(f"$({', '.join(map(show, edge))})$" for edge in edges)
    words = f"The {shape} has the edges {listed}. Its pair $i$ of opposite {facets} is ${h}_i$ apart, "
    words += r"and the direction $\omega$ makes the angle $\theta_i$ with their normal."
    if formula._kind == "overlap":
        words += f" The {measure} is ${size}$."
    return Handwritten(right, definitions, words)


def ramp(step: StepLength, x: Any, deviation: Any) -> Any:
    """E max(0, d − x) for one component d of the step: a Gaussian of that deviation, or else the law's in 1D.

    Its second derivative is the density of d.
    """
    if deviation is None:
        return sp.Max(0, -x) + step.scale / 2 * step.tail(2, sp.Abs(x) / step.scale)
    return deviation * NORMAL_DENSITY(x / deviation) - x * NORMAL_DISTRIBUTION(-x / deviation)


def _grid(formula: Formula, origin: Origin) -> Handwritten | None:
    """Two equal boxes at a symbolic offset, by second differences of `ramp`; or None for other boxes."""
    derived, boxes = formula._derivation, formula._derivation.boxes
    assert boxes
    try:
        law = read_law(origin.law, len(derived.step), {x.name: x for x in derived.parameters})
    except ValueError:  # a density of the user's
        return None
    if not isinstance(law, StepLaw) or law.covariance is not None:
        return None
    step = law.length
    sides, others = ([sp.expand(b - a) for a, b in box] for box in boxes)
    offsets = [sp.factor(c - a) for (a, _), (c, _) in zip(*boxes, strict=True)]
    is_mixture = law.timed or (step.n > 1 and not step.is_gaussian)
    if sides != others or not any(x.free_symbols for x in offsets):
        return None
    if is_mixture and not step.unit.deviations:
        return None
    if any(width(x) > _WIDEST_PART / 2 for x in (*sides, *offsets, *law.shift, step.scale)):
        return None
    given = [step.scale, *sides, *offsets, *law.shift]
    x, h, t = (sp.Dummy(next(free_letters(given, letters)), real=True) for letters in ("xuw", "hHe", "tvq"))
    share, extra = next(free_letters(given, "pqf")), f", {show(t)}" * is_mixture
    shifts = [x * (t if law.timed else 1) for x in law.shift]
    centres = [
        show(x) + f" - {_term(shift)}" * (shift != 0) for x, shift in zip(offsets, shifts, strict=True)
    ]
    deviation = step.scale * t if is_mixture else step.scale if step.is_gaussian else None

    def difference(offset: str, side: Any) -> str:
        places = (
            rf"\Psi({offset}{change}{extra})" for change in (f" - {_term(side)}", "", f" + {_term(side)}")
        )
        text = "{} - 2 {} + {}".format(*places)
        return text if side == 1 or formula._kind == "overlap" else rf"\frac{{{text}}}{{{show(side)}}}"

    definitions = [rf"\Psi({show(x)}{extra}) = {_sum(sorted(ramp(step, x, deviation).args, key=str))}"]
    if step.n == 1:
        right = difference(centres[0], sides[0])
        right = rf"\left[{right}\right]" if is_mixture else right
    else:
        side = sides[0] if len(set(sides)) == 1 else h
        names = [share + f"_{{{show(y)}}}" * (side is h) for y in (*sides, h)]
        right = r"\, ".join(f"{name}({y}{extra})" for name, y in zip(names, centres, strict=False))
        definitions.insert(0, f"{names[-1]}({show(x)}{extra}) = {difference(show(x), side)}")
    if is_mixture:
        assert step.unit.deviations
        weight = step.unit.deviations(step.n).xreplace({r: t})
        right = rf"\int_0^\infty {_factor(weight)} {right}\, d{show(t)}"
    words = r"The second derivative of $\Psi$ is the density of one component of the step"
    words += " about its mean" * law.drifts
    words += f", given the ratio ${show(t)}$ of its deviation to ${show(step.scale)}$." if is_mixture else "."
    if deviation is not None:
        words += r" $\varphi$ and $\Phi$ are the standard normal density and distribution function."
    return Handwritten(right, definitions, words)


def _term(value: Any) -> str:
    return f"({show(value)})" if value.is_Add or value.could_extract_minus_sign() else show(value)
