"""Kernels and densities of the user's, against published constants, closed forms and each other."""

import itertools

import numpy as np
import pytest
import sympy as sp
from formulas import TRIANGLES, at

import derive
import escprob as ep

CUBE = list(itertools.product((0, 1), repeat=3))
NEXT_CUBE = [(x + 1, y, z) for x, y, z in CUBE]
SQUARE = "(dx^2 + dy^2 + dz^2)"
DIPOLE = f"(3*dx^2 - {SQUARE}) / {SQUARE}^(5/2)"
ROBBINS = "(4 + 17*sqrt(2) - 6*sqrt(3) - 7*pi)/105 + asinh(1)/5 + 2*log(2 + sqrt(3))/5"


@pytest.mark.parametrize(
    ("cells", "kernel", "truth"),
    [
        (["square"], "sqrt(dx^2 + dy^2)", "(2 + sqrt(2) + 5*asinh(1))/15"),
        (["square"], "Radial(kernel=1/r)", "4*(1 - sqrt(2))/3 + 4*asinh(1)"),
        (["square"], "log(dx^2 + dy^2)/2", "pi/3 + log(2)/3 - 25/12"),
        (["segment"], "abs(dx)^(-9/10)", "200/11"),
        (["segment"], "log(abs(dx)) * abs(dx)^(-9/10)", "-24000/121"),
        ([CUBE], "Radial(kernel=r)", ROBBINS),
        ([CUBE, NEXT_CUBE], f"dx / {SQUARE}^(3/2)", "0.92598126055729142809343668703833"),
    ],
)
def test_constants_have_thirty_digits(cells, kernel, truth):
    value = derive.expectation(derive.overlap(*cells), kernel).evalf(30)
    assert abs(value / sp.sympify(truth).evalf(32) - 1) < 1e-29


@pytest.mark.slow
def test_the_demagnetising_tensor_of_two_cubes_holds_unless_they_overlap():
    found = derive.expectation(derive.overlap(CUBE, [(f"i + {x}", y, z) for x, y, z in CUBE]), DIPOLE)
    values = derive.function(found)([1, 0.5]) / (4 * np.pi)
    np.testing.assert_allclose(values, [0.13501718054449527, np.nan], rtol=1e-10)
    with pytest.raises(ValueError, match="must not overlap"):
        at(found, i="1/2").evalf()


@pytest.mark.parametrize(
    ("cell", "kernel", "said"),
    [
        (CUBE, DIPOLE, r"like r\^-3 at its centre"),
        ("square", "Radial(kernel=exp(-r)/r^2)", "does not vanish there"),
        ("segment", "1/abs(dx)", "not integrable in 1D"),
        ("square", "Radial(kernel=1/(r - 1/2)^2)", "at the length 1/2"),
        ("square", "1/abs(dx)", "not integrable"),
    ],
)
def test_a_divergent_integral_is_refused_by_its_cause(cell, kernel, said):
    with pytest.raises(ValueError, match=f"diverges.*{said}"):
        derive.expectation(derive.overlap(cell), kernel)


def test_moments_of_the_step_are_exact():
    a, b = sp.symbols("a b", real=True)
    found = derive.expectation(derive.overlap([[0, 0], [a, 0], [a, b], [0, b]]), "dx^2 + dx*dy")
    assert found == a**4 * b**2 / 6


def test_an_odd_kernel_gives_exactly_zero():
    assert derive.expectation(derive.overlap("triangle"), "dx / sqrt(dx^2 + dy^2)").evalf() == 0


@pytest.mark.slow
def test_a_function_without_closed_forms_has_one_value_with_and_without_symbols():
    kernel, cell = "dx*cos(sqrt((dx - 1)^2 + 4*dy^2))", "0,0; a,0; 0,1"
    with_symbols = derive.expectation(derive.overlap(cell), kernel)
    in_numbers = derive.expectation(derive.overlap(cell.replace("a", "2")), kernel)
    assert all(not x.function.has(sp.Integral) for x in in_numbers.atoms(sp.Integral))
    assert abs(at(with_symbols, a=2).evalf(8) / in_numbers.evalf(8) - 1) < 1e-7


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("Radial(length_pdf=exp(-r/b)/b)", ep.Flight(0.5)),
        ("Radial(length_pdf=2*r/b^2, support=(0, b))", ep.Radial(length_pdf="8*r", support=(0, 0.5))),
        ("exp(-((dx - b)^2 + dy^2) / (2*b^2)) / (2*pi*b^2)", ep.Wiener(0.25, drift=[2, 0])),
    ],
)
def test_a_density_with_a_symbol_is_exported(text, law):
    found = derive.expectation(derive.conditional_transition(*TRIANGLES), text)
    truth = ep.transition_probability(*TRIANGLES, law).value
    assert derive.function(found)(0.5) == pytest.approx(truth, rel=1e-9, abs=0)


def test_a_radial_law_must_be_a_density_for_a_probability():
    with pytest.raises(ValueError, match=r"integrates to 6\.28"):
        derive.expectation(derive.conditional_escape("triangle"), "Radial(kernel=exp(-r))")


@pytest.mark.parametrize(
    ("cells", "density"),
    [
        (TRIANGLES, "exp(-sqrt(dx^2 + dy^2))"),
        pytest.param(TRIANGLES, "Piecewise((1, (dx - 1)^2 + 4*dy^2 < 1))", marks=pytest.mark.slow),
        pytest.param([CUBE], f"exp(-{SQUARE}) / sqrt{SQUARE}", marks=pytest.mark.slow),
    ],
)
def test_region_by_region_agrees_with_the_cones(cells, density):
    formula = derive.overlap(*cells)
    disguised = derive.expectation(formula, f"{density} * (1 + abs(dx) / 10^30)")
    assert max(len(x.limits) for x in disguised.atoms(sp.Integral)) == len(formula.step)
    assert float(disguised) == pytest.approx(float(derive.expectation(formula, density)), rel=1e-15, abs=0)


def test_kinks_and_singular_lines_cost_no_digits():
    found = derive.expectation(derive.conditional_escape("triangle"), "exp(-abs(dx) - 2*abs(dy)) / 2")
    assert abs(1 - found.evalf(20) - sp.Float("0.12411579519321347332", 22)) < 1e-19
    singular = derive.expectation(derive.overlap("square"), "1 / sqrt(abs(dx*dy))")
    assert float(singular) == pytest.approx(64 / 9, rel=1e-15, abs=0)


def test_any_density_takes_shape_parameters():
    formula = derive.conditional_transition("0,0; 1,0; 0,1", "1,0; 0,1; a,b", near={"a": 3, "b": "1/2"})
    density, shape = "exp(-abs(dx) - abs(dy)) / 4", {"a": "7/4", "b": "3/4"}
    truth = float(derive.expectation(formula.subs(shape), density))
    assert float(at(derive.expectation(formula, density), **shape)) == pytest.approx(truth, rel=1e-14, abs=0)


@pytest.mark.slow
def test_digits_that_cannot_be_confirmed_get_a_warning():
    with pytest.warns(RuntimeWarning, match="digits of an integral could be confirmed"):
        float(derive.expectation(derive.overlap("segment"), "sin(10^6 * dx^3 + dx + 1)"))


@pytest.mark.parametrize("rewrite", [sp.expand, sp.factor, sp.cancel])
def test_rewriting_leaves_the_integrals_over_regions_whole(rewrite):
    found = derive.expectation(derive.conditional_escape("triangle"), "exp(-abs(dx) - 2*abs(dy)) / 2")
    assert float(rewrite(found)) == pytest.approx(1 - 0.12411579519321347, rel=1e-15, abs=0)


def test_regions_that_move_have_only_one_derivative():
    found = derive.expectation(derive.overlap("0; a"), "1 / (2 + cos(dx + dx^3))")
    with pytest.raises(ValueError, match="differentiate again"):
        found.diff(*found.free_symbols, 2)


@pytest.mark.parametrize("kernel", ["sqrt(dx)", "sqrt(1/4 - dx^2 - dy^2)"])
def test_a_kernel_that_is_not_real_is_refused(kernel):
    with pytest.raises(ValueError, match="not real"):
        float(derive.expectation(derive.overlap("triangle"), kernel))


def test_a_kernel_that_grows_is_not_taken_for_one_that_decays():
    found = derive.expectation(derive.overlap("triangle"), "exp(-b * (dx^2 + dy^2)^(1/4))")
    with pytest.raises(ValueError, match="must be positive"):
        float(at(found, b=-1))


@pytest.mark.parametrize("density", ["Radial(length_pdf=1 / (1 + r))", "1 / (1 + dx^2 + dy^2)"])
def test_a_density_of_infinite_mass_is_refused(density):
    with pytest.raises(ValueError, match="integrates to oo"):
        derive.expectation(derive.conditional_escape("triangle"), density)


def test_a_narrow_ring_is_found():
    square, width = derive.overlap("square"), sp.Rational(1, 10**5)
    found = derive.expectation(square, f"Radial(kernel=1 + exp(-((r - 3/10) / ({width}))^2) / ({width}))")
    ring = 2 * sp.pi * sp.Rational(3, 10) * sp.sqrt(sp.pi) * derive.isotropic(square)("3/10")
    assert float(found) == pytest.approx(float(1 + ring), rel=1e-9, abs=0)


def test_a_kernel_on_a_line_gives_a_plain_number():
    assert derive.expectation(derive.overlap("segment"), "Radial(kernel=r)") == sp.Rational(1, 3)


def test_a_density_need_not_be_defined_between_cells_with_shape_parameters():
    formula = derive.overlap("triangle", "2,0; 3,0; a,1", near={"a": "7/3"})
    truth = float(derive.expectation(formula.subs({"a": "5/2"}), "log(dx - 1/2)"))
    found = derive.expectation(formula, "log(dx - 1/2)")
    assert float(at(found, a="5/2")) == pytest.approx(truth, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("kernel", "values"),
    [
        ("r^(-s)", [2 + 1e-15, 2, 2.12, 2.13]),
        pytest.param("r^20 * exp(-r/s)", [1, 0.2, 0.02], marks=pytest.mark.slow),
        pytest.param("exp(-(r/s)^(1/4))", [0.3, 1e-4], marks=pytest.mark.slow),
        pytest.param("r^(1/3) * exp(-(r/s)^(3/2))", [10, 0.1], marks=pytest.mark.slow),
    ],
)
def test_an_exported_kernel_keeps_its_digits_whatever_its_powers(kernel, values):
    found = derive.expectation(derive.overlap("triangle", "2,0; 3,0; 2,1"), f"Radial(kernel={kernel})")
    truth = [float(at(found, s=sp.Rational(s))) for s in values]
    np.testing.assert_allclose(derive.function(found)(values), truth, rtol=1e-10)
    below, above = derive.function(found)(values[0] * np.array([1 - 1e-5, 1 + 1e-5]))
    slope = derive.function(found.diff(*found.free_symbols))(values[0])
    assert slope == pytest.approx((above - below) / (2e-5 * values[0]), rel=1e-7, abs=0)
