import re
from fractions import Fraction
from functools import cache

import pytest
import sympy as sp
from formulas import TRIANGLES, clipped
from hypothesis import given
from hypothesis import strategies as st

import derive
from derive._formula.published import claims, piecewise, verdicts
from derive._proof import decide

HAT = "max(0, 1 - abs(dx))"
overlap = cache(derive.overlap)
a, b, dx, dy = sp.symbols("a b dx dy")


@pytest.mark.parametrize(
    ("claim", "status"),
    [
        (HAT, "proved"),
        (sp.Max(0, 1.0 - abs(dx)), "proved"),
        ("(abs(dx - 1) + abs(dx + 1))/2 - abs(dx)", "proved"),
        ("(1 - dx*sign(dx))*Heaviside(1 - dx^2)", "proved"),
        ("max(0, 1 - dx^2)/(1 + abs(dx))", "proved"),
        (f"Piecewise((2*dx, dx == 1/3), ({HAT}, True))", "proved"),
        (f"Piecewise((2*dx, dx == 1/7), ({HAT}, True))", "almost everywhere"),
        ("max(0, 1 - dx^2/abs(dx))", "almost everywhere"),
        ("Piecewise((1 - abs(dx), abs(dx) < 1), (0, abs(dx) > 1))", "almost everywhere"),
        (
            sp.Piecewise((0, sp.Interval(1, sp.oo).as_relational(dx)), (sp.Max(0, 1 - abs(dx)), True)),
            "proved",
        ),
        (sp.Piecewise((0, sp.Interval(-sp.oo, 0).as_relational(dx)), (sp.Max(0, 1 - dx), True)), "refuted"),
        ("1 - abs(dx)", "refuted"),
        (0, "refuted"),
        ("Piecewise((1 - abs(dx), abs(dx) <= 1))", "refuted"),
        (f"{HAT} + 1e-300", "refuted"),
        (f"Piecewise((1, 1e9 < dx < 1e9 + 1e-30), ({HAT}, True))", "refuted"),
        ("exp(-dx^2)", "refuted"),
        ("dx^dx^dx^dx", "refuted"),
        (f"{HAT}*(sin(dx)^2 + cos(dx)^2)", "undecided"),
        (f"{HAT} + sin(pi*log(4)/log(2))", "undecided"),
        (f"Piecewise((1, dx^2 == 2), ({HAT}, True))", "undecided"),
    ],
)
def test_claims_on_the_segment_get_their_verdicts(claim, status):
    verdict = derive.verify(claim, overlap("segment"))
    assert (verdict.status, bool(verdict)) == (status, status == "proved")
    assert (verdict.counterexample is None) == (status in ("proved", "undecided"))
    if found := verdict.counterexample:
        assert found.claimed != found.actual == max(0, 1 - abs(found.at["dx"]))


@given(st.lists(st.fractions(-1, 1, max_denominator=9), min_size=2, max_size=2), st.sampled_from([0, 1, 2]))
def test_an_error_planted_on_a_set_of_any_dimension_is_found(point, equations):
    formula = overlap("triangle")
    x, y = (s - sp.Rational(p) for s, p in zip(formula.step, point, strict=True))
    where = [sp.Eq(f, 0) if i < equations else abs(f) < 1e-9 for i, f in enumerate((x + 2 * y, x - y))]
    verdict = derive.verify(formula.compact + sp.Piecewise((1, sp.And(*where)), (0, True)), formula)
    found = verdict.counterexample
    assert verdict.status == ("almost everywhere" if equations else "refuted")
    assert all(condition.subs(found.at) for condition in where)
    step = [Fraction(str(found.at[s])) for s in (dx, dy)]
    assert found.claimed - 1 == found.actual == clipped("triangle", "triangle", step)


def test_a_formula_proves_its_own_printed_text_and_not_its_mirror_image():
    formula = derive.overlap(*TRIANGLES)
    assert derive.verify(str(formula.piecewise), formula).status == "proved"
    assert derive.verify(derive.overlap(*TRIANGLES[::-1]), formula).status == "refuted"


def test_parameters_are_quantified_over_their_domain():
    assert derive.verify("min(1, abs(dx)/abs(b - a))", derive.conditional_escape([a, b])).status == "proved"
    found = derive.verify("min(1, abs(dx)/b)", derive.conditional_escape([a, b])).counterexample
    assert found.at[a] < found.at[b]
    assert found.actual == min(1, abs(found.at[dx]) / (found.at[b] - found.at[a])) != found.claimed


def test_no_proof_rests_on_an_empty_domain():
    zero = sp.Symbol("z", zero=True)
    assert derive.verify(5, derive.overlap([a**2, 0])).status == "refuted"
    assert derive.verify(5, derive.overlap([0, 1], [zero, zero + 1])).counterexample.claimed == 5


def test_a_counterexample_respects_a_parameters_assumptions():
    n = sp.Symbol("n", odd=True)
    assert derive.verify("min(1, abs(dx))", derive.conditional_escape([0, n])).counterexample.at[n] % 2 == 1


def test_a_symbolic_simplex_is_decided_in_its_own_frame_for_either_orientation():
    claim = "a*b/2*max(0, 1 - (abs(dx/a) + abs(dy/b) + abs(dx/a + dy/b))/2)^2"
    p, q = sp.symbols("a b", positive=True)
    assert derive.verify(claim, derive.overlap([[0, 0], [p, 0], [0, q]])).status == "proved"
    found = derive.verify(claim, derive.overlap([[0, 0], [a, 0], [0, b]])).counterexample
    assert found.claimed == -found.actual < 0
    general = derive.overlap(sp.Matrix(3, 2, sp.symbols("p:6")))
    assert derive.verify(general.piecewise, general).status == "proved"


def test_running_out_of_cases_is_never_a_proof(monkeypatch):
    formula = overlap("triangle")
    claim = sp.Piecewise(*formula.pieces[::-1], (0, True), evaluate=False)
    assert derive.verify(claim, formula)
    monkeypatch.setattr(decide, "MAX_CASES", 5)
    assert derive.verify(claim, formula).status == "undecided"


@pytest.mark.parametrize(
    ("claim", "message"),
    [
        ("dz", "unknown name"),
        (a * dx, "holds a"),
        (dx > 0, "not a StrictGreaterThan"),
        (None, "not a rational number"),
        ("(dx+dy+1)^999", "limit"),
    ],
)
def test_bad_claims_are_refused(claim, message):
    with pytest.raises(ValueError, match=message):
        derive.verify(claim, overlap("triangle"))


def test_the_papers_errors_are_found_and_its_other_formulas_proved():
    found = {title: verdict.status for title, verdict in verdicts()}
    assert len(found) == 12
    assert {title: status for title, status in found.items() if status != "proved"} == {
        "triangle, overlap volume (at fault: otherwise)": "almost everywhere",
        "triangle, conditional escape probability (at fault: otherwise)": "almost everywhere",
        "tetrahedron, overlap volume (at fault: case 1, case 3, case 4, otherwise)": "refuted",
        "tetrahedron, conditional escape probability (at fault: case 1, otherwise)": "almost everywhere",
    }


def test_swapping_the_tetrahedrons_cases_3_and_4_is_caught():
    _, cases, formula = next(claim for claim in claims() if claim[0].startswith("tetrahedron, conditional"))
    assert derive.verify(piecewise(cases), formula).status == "almost everywhere"
    cases[2], cases[3] = (cases[3][0], cases[2][1]), (cases[2][0], cases[3][1])
    verdict = derive.verify(piecewise(cases), formula)
    step = [Fraction(str(verdict.counterexample.at[x])) for x in formula.step]
    assert verdict.status == "refuted"
    assert verdict.counterexample.claimed != 1 - 6 * clipped("tetrahedron", "tetrahedron", step)


@pytest.mark.parametrize(
    "cells",
    [
        ["0; sqrt(2)", "1; sqrt(3)"],
        ["0; a^2", "1; 3"],
        ["0,0; pi,0; 0,sqrt(6); pi,sqrt(6)"],
        ["0,0; a,0; a/2,a*sqrt(3)/2"],
        ["0,0; cos(t),sin(t); -sin(t),cos(t)"],
        ["0,0; 1,0; cos(pi/5),sin(pi/5)"],
        ["0,0; sqrt(a),0; 0,1+2^(1/3)"],
        ["triangle", "sqrt(2),0; 1+sqrt(2),0; sqrt(2),2"],
    ],
    ids=range(8),
)
def test_a_formula_with_irrational_numbers_is_proved_in_its_other_forms(cells):
    formula = derive.overlap(*cells)
    claims = formula.piecewise, str(formula.compact), formula.compact * sp.Rational(1001, 1000)
    assert [derive.verify(claim, formula).status for claim in claims] == ["proved", "proved", "refuted"]


@pytest.mark.parametrize(
    ("claim", "cell", "said"),
    [
        ("max(0, sqrt(2) - |Δx|)", "0; sqrt(2)", "^proved"),
        ("fmax(0, π − fabs(dx))", "0; pi", "^proved"),
        ("0.5·max(0, 1 - (|dx| + |Δy| + |dx + dy|)/2)²", "triangle", "^proved"),
        ("pow(1 - fmin(1, ||dx||), 1)", "segment", "^proved"),
        ("1 - |dx| if (|dx| < 1) | (dx == 0) else 0", "segment", "^proved"),
        (
            "1 if dx^1 == sqrt(2) else max(0, sqrt(2) - |dx|)",
            "0; sqrt(2)",
            r"^almost everywhere: at dx = sqrt\(2\)",
        ),
        ("max(0, 1.41421356 - |dx|)", "0; sqrt(2)", "^refuted.*only by the rounding"),
        ("0.333333 * max(0, 1 - 3*|dx|)", "0; 1/3", "^refuted.*only by the rounding"),
        ("1.001 * max(0, 1 - |dx|)", "segment", "^refuted[^;]*$"),
        ("max(0, 1.41421356 - |dx|) if dx > 0 else 0", "0; sqrt(2)", "^refuted[^;]*$"),
        ("max(0, 1 - |dx|) if dx^2 < 2 else 0", "segment", "^undecided.*not linear"),
        ("max(0, 1 - |dx|) * (sin(dx)^2 + cos(dx)^2)", "segment", "^undecided.*holds (sin|cos)"),
    ],
)
def test_a_verdict_says_why(claim, cell, said):
    assert re.search(said, str(derive.verify(claim, derive.overlap(cell))))


@pytest.mark.parametrize(
    ("claim", "hint"),
    [
        *[(text, "product needs its sign") for text in ("2dx", "dx(1 - dx)", "(1 - dx)(1 + dx)")],
        ("(1 - dx", "check the brackets"),
        ("1 - |dx", "bar is not closed"),
        ("np.abs(dx)", "before the dot"),
        ("P = 1 - dx", "right side"),
        (r"\frac{1}{2}", "LaTeX"),
        ("1 if dx < 1 | dx > 0 else 0", "each in brackets"),
        ("1 if dx < 1", "needs its else"),
    ],
)
def test_a_refusal_s_hint_fits_its_cause(claim, hint):
    with pytest.raises(ValueError, match=hint):
        derive.verify(claim, derive.overlap("segment"))


def test_names_that_look_like_notation_keep_their_meaning():
    formula = derive.overlap("0; π + Δx + a·b")
    assert derive.verify("max(0, π + Δx + a·b - abs(dx))", formula)
