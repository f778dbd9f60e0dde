import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from derive._exact import RATIONALS
from derive._formula.inequalities import implies, irredundant
from derive._formula.number_fields import sympy_domain
from derive._formula.rational_functions import Ring

RING = Ring(sp.symbols("a b"), sympy_domain(RATIONALS), (2, 3))
a, b = RING.polynomials.gens


@pytest.mark.parametrize(
    ("premises", "conclusion", "follows"),
    [
        ([a - 1], a, True),
        ([a], a - 1, False),
        ([a - 1, b - 1], a * b - 1, True),
        ([], a * a - a + 1, True),
        ([], a * a - 2 * a + 1, False),  # it vanishes at one point
        ([a * b, a], b, True),
        ([a * b], b, False),
        ([a - b, b], a * a - b * b, True),
        ([10**12 * a + 1], a, False),  # floats alone would accept it
    ],
)
def test_an_implication_is_proved_only_if_it_is_true(premises, conclusion, follows):
    assert implies(RING, premises, conclusion, 1) == follows


@given(st.lists(st.tuples(*[st.integers(-3, 3)] * 5), min_size=1, max_size=6))
def test_the_conditions_that_are_kept_describe_the_same_set(rows):
    drawn = {c + p * a + q * b + r * a * b + s * a * a for c, p, q, r, s in rows}
    positive = [p if p(2, 3) > 0 else -p for p in drawn if p(2, 3)]
    kept = irredundant(RING, positive)
    for point in ((sp.QQ(i, 2), sp.QQ(j, 2)) for i in range(-9, 10) for j in range(-9, 10)):
        assert all(p(*point) > 0 for p in kept) == all(p(*point) > 0 for p in positive)
