"""`verify` on means over directions, expectations and series."""

import pytest
import sympy as sp
from formulas import regular

import derive
import escprob as ep

SHORT = "4*r/pi - r^2/pi"
LONG = "1 - (2*(2*sqrt(r^2 - 1) + asin(1/r) - acos(1/r) - 1) - r^2)/pi"  # the square's mean escape for r > 1


@pytest.mark.parametrize(
    ("claim", "status"),
    [
        (f"Piecewise(({SHORT}, r <= 1), ({LONG}, r^2 < 2), (1, True))", "proved"),
        (
            f"Piecewise(({SHORT}, r < 1/2), ({SHORT} + 0*r, r < 1), ({LONG}, r <= sqrt(2)), (1, True))",
            "proved",
        ),
        (f"Piecewise(({SHORT}, r < 1), (0, r == 1), ({LONG}, r^2 < 2), (1, True))", "almost everywhere"),
        (SHORT, "refuted"),
        (f"Piecewise(({SHORT}, r <= 1), ({LONG}, r <= 1.4142), (1, True))", "refuted"),
        (f"Piecewise(({SHORT}, r <= 1), ({LONG}, r^2 < 2), (1, r < 1000), (0, True))", "refuted"),
        (f"Piecewise(({SHORT} + r/10^30, r <= 1), ({LONG}, r^2 < 2), (1, True))", "refuted"),
        (f"Piecewise(({SHORT} + r/10^60, r <= 1), ({LONG}, r^2 < 2), (1, True))", "undecided"),
    ],
)
def test_a_claim_about_a_mean_over_directions_is_compared_on_every_piece(claim, status):
    mean = derive.isotropic(derive.conditional_escape("square"))
    verdict = derive.verify(claim, mean)
    assert verdict.status == status
    assert (verdict.digits or 0) >= 47 if status == "undecided" else verdict.digits is None
    if example := verdict.counterexample:
        assert abs(example.actual - mean(example.at)).evalf(60) < 1e-50


@pytest.mark.parametrize(
    ("claim", "status"),
    [
        ("l*(1 - exp(-h/l))/h", "proved"),  # it need not hold for h < 0, where there is no such cell
        ("2*l*exp(-h/(2*l))*sinh(h/(2*l))/h", "proved"),
        ("l*(1 - exp(-h/l))", "refuted"),
        ("l*(1 - exp(-h/l))/h + Max(0, h - 5*l)", "refuted"),
        ("l*(1 - exp(-h/l))/h * (1 + 10^-70)", "undecided"),
    ],
)
def test_a_claim_about_a_closed_form_is_decided_where_the_cell_exists(claim, status):
    found = derive.expectation(derive.conditional_escape("0; h"), "Flight(l)")
    assert derive.verify(claim, found).status == status


def test_a_number_is_held_against_an_integral():
    found = derive.expectation(derive.conditional_escape("0,0; 2,0; 3,2"), "Wiener(1/10)")
    assert derive.verify("0.4081708874", found).counterexample.only_rounding
    assert not derive.verify("0.4081708884", found).counterexample.only_rounding
    verdict = derive.verify("0.408170887370628233831304528278", found)
    assert (verdict.status, verdict.digits >= 27) == ("undecided", True)
    assert derive.verify(found, found)


def test_the_series_of_irrational_and_dented_cells_have_their_known_surface_terms():
    time = sp.Symbol("t", positive=True)
    ell = ep.Polygon([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]])
    assert derive.verify(
        "4*sqrt(2*t/pi)/3 - t/pi", derive.series(derive.conditional_escape(ell), "Wiener(t)")
    )
    pentagon = derive.series(derive.conditional_escape(regular(5)), "Wiener(t)")
    perimeter_over_area = 2 / sp.cos(sp.pi / 5)
    assert derive.verify(perimeter_over_area / sp.sqrt(2 * sp.pi), pentagon.expand().coeff(sp.sqrt(time)))


@pytest.mark.parametrize(
    ("claim", "cells", "law", "status"),
    [
        (
            "l/100*(1 - cosh(100/l) + sinh(100/l))",
            [[0, 100]],
            "Flight(l)",
            "proved",
        ),  # it cancels for small l
        ("(cosh(200) - sinh(200))*(1 - exp(-1))^2/2", [[0, 1], [201, 202]], "Flight(1)", "proved"),
        ("0", [[0, 1], [10, 11]], "FixedStep(r)", "refuted"),
        ("r/100", [[0, 100]], "FixedStep(r)", "refuted"),
        ("min(l*(1 - exp(-1/l)), 0.95)", [[0, 1]], "Flight(l)", "refuted"),
        ("min(r, 1) + max(0, 1 - abs(r - 7))", [[0, 1]], None, "refuted"),
        ("min(r, 1) + max(0, r^3 - 1000 - r)", [[0, 1]], None, "refuted"),
    ],
)
def test_samples_reach_every_case_at_any_scale(claim, cells, law, status):
    formula = derive.conditional_escape(*cells) if len(cells) == 1 else derive.conditional_transition(*cells)
    assert (
        derive.verify(claim, derive.expectation(formula, law) if law else derive.isotropic(formula)).status
        == status
    )


def test_no_range_is_too_narrow_to_check():
    mean, length = derive.isotropic(derive.conditional_escape("segment")), sp.Symbol("r")
    half, tiny, right = sp.S.Half, sp.Rational(1, 10**60), (sp.Min(length, 1), True)
    claims = {
        "refuted": sp.Piecewise((7, (length > half) & (length < half + tiny)), right),
        "undecided": sp.Piecewise((length, length <= 1 + tiny), (1, True)),
        "almost everywhere": sp.Piecewise(((length**2 - length / 2) / (length - half), length <= 1), right),
    }
    assert [derive.verify(claim, mean).status for claim in claims.values()] == list(claims)
    assert derive.verify(sp.Piecewise((7, sp.log(length) > 100), right), mean).status == "refuted"
