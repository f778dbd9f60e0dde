import pytest
import sympy as sp

from derive._proof import unproved_sets

x, y = sp.symbols("x y", real=True)


def test_an_identity_leaves_no_set():
    assert list(unproved_sets(sp.Max(x, y), (x + y + abs(x - y)) / 2, [x, y])) == []


@pytest.mark.parametrize(
    ("where", "equations"), [(x > y, 0), (sp.Eq(x, y), 1), (sp.Eq(x, y) & sp.Eq(y, 1), 2)]
)
def test_a_difference_is_found_on_its_own_set_whatever_its_dimension(where, equations):
    (found,) = unproved_sets(sp.Piecewise((1, where), (0, True)), sp.S.Zero, [x, y])
    assert (found.certain, len(found.convex.equations)) == (True, equations)


def test_only_the_domain_counts():
    assert list(unproved_sets(abs(x - y), x - y, [x, y], positive=[x - y])) == []
    assert list(unproved_sets(abs(x - y), x - y, [x, y], positive=[x]))


def test_what_is_outside_the_class_is_neither_proved_nor_refuted():
    assert [found.certain for found in unproved_sets(sp.exp(x), 1 + x, [x])] == [False]
