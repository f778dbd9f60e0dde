"""Numbers are read correctly from any container, and never stripped of a unit or a mask."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pandas as pd
import pytest
import sympy as sp
from sympy.physics import units

import escprob as ep
from escprob._base import as_objects, check_tolerance, read_floats

TRIANGLE = [[0, 0], [2, 0], [3, 2]]


class ArrayWithUnit(np.ndarray):
    """Like astropy's quantities, whose class has the attribute."""

    unit = "m"


class Subclass(np.ndarray):
    """Like unyt's quantities, whose instances get the attribute."""


class Wrapper:
    """Like pint's quantities, which are not arrays but convert to them."""

    units = property(lambda self: "m")

    def __array__(self, *_, **__):
        return np.array(1.0)


def with_units(unit):
    array = np.ones(2).view(Subclass)
    array.units = unit
    return array


@pytest.mark.parametrize(
    "container",
    [mpmath.matrix, sp.Matrix, pd.DataFrame, lambda x: pd.DataFrame(x, columns=["unit", "units"])],
)
def test_matrices_and_tables_keep_their_shape(container):
    assert read_floats(container(TRIANGLE), "x").tolist() == TRIANGLE
    assert as_objects(container(TRIANGLE)).tolist() == TRIANGLE


def test_an_mpmath_column_is_a_vector():
    assert read_floats(mpmath.matrix([1, 2]), "x").tolist() == [1, 2]
    assert read_floats([mpmath.matrix(point) for point in TRIANGLE], "x").tolist() == TRIANGLE


@pytest.mark.parametrize("nest", [lambda x: x, lambda x: [x, x], lambda x: ([[x]], [[x]])])
@pytest.mark.parametrize(
    "quantity",
    [
        np.ones(2).view(ArrayWithUnit),
        with_units("cm"),
        Wrapper(),
        2 * units.meter,
        units.second,
        sp.Matrix([units.meter, 0]),
        np.timedelta64(5, "ns"),
    ],
    ids=["astropy", "unyt", "pint", "sympy", "sympy unit", "sympy matrix", "timedelta"],
)
def test_quantities_with_units_are_refused(quantity, nest):
    with pytest.raises(ep.InputError, match="the length must hold plain numbers, not quantities with a unit"):
        read_floats(nest(quantity), "the length")


def test_a_quantity_is_refused_in_an_object_array_and_as_a_tolerance():
    array = np.array([1, None])
    array[1] = Wrapper()
    with pytest.raises(ep.InputError, match="unit"):
        read_floats(array, "x")
    with pytest.raises(ep.InputError, match="unit"):
        check_tolerance("rtol", np.array(0.1).view(ArrayWithUnit))


def test_a_column_whose_unit_is_none_is_plain_numbers():
    assert read_floats(with_units(None), "x").tolist() == [1, 1]


def test_masked_entries_are_refused_inside_lists():
    with pytest.raises(ep.InputError, match="masked"):
        read_floats([[0, 0], np.ma.array([1, 2], mask=[0, 1])], "x")


def test_real_sympy_numbers_are_rounded():
    zero = sp.sqrt(3 + 2 * sp.sqrt(2)) - 1 - sp.sqrt(2)
    cancelling = sp.sqrt(10**40 + 1) - 10**20
    found = read_floats([sp.sqrt(2), sp.pi, sp.Rational(1, 3), Fraction(1, 3), zero, cancelling], "x")
    assert found.tolist() == [math.sqrt(2), math.pi, 1 / 3, 1 / 3, 0, 5e-21]


@pytest.mark.parametrize("number", [sp.I, sp.sqrt(2) + sp.I, sp.Symbol("a"), sp.zoo, sp.nan, sp.exp(1000)])
def test_other_sympy_expressions_are_refused(number):
    with pytest.raises(ep.InputError):
        read_floats([number], "x")


def test_the_precision_of_mpmath_does_not_change_a_number_that_is_read():
    third = mpmath.mpf(1) / 3
    for digits in (3, 15, 50):
        with mpmath.workdps(digits):
            assert read_floats([third], "x")[0] == 1 / 3
