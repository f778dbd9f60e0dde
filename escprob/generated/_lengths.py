# Written by `python -m derive`. Do not edit: change `derive`, then run that again.
"""The length densities of the built-in laws, and their antiderivatives."""

# fmt: off
# ruff: noqa: E501
from typing import Any

import numpy
from scipy.special import gammainc, gammaincc

# (law, dimension): the length's (density, head, tail) at unit scale, the radii of its point
# masses, and whether the three are still to be integrated over u.
LAWS: dict[tuple[str, int], tuple[Any, list[float], bool]] = {
    ("gaussian", 1): (
        (
            lambda r: numpy.sqrt(2)*numpy.exp(-1/2*r**2)/numpy.sqrt(numpy.pi),
            lambda r: gammainc(1/2, (1/2)*r**2),
            lambda r: gammaincc(1/2, (1/2)*r**2),
        ),
        [],
        False,
    ),
    ("gaussian", 2): (
        (
            lambda r: r*numpy.exp(-1/2*r**2),
            lambda r: gammainc(1, (1/2)*r**2),
            lambda r: gammaincc(1, (1/2)*r**2),
        ),
        [],
        False,
    ),
    ("gaussian", 3): (
        (
            lambda r: numpy.sqrt(2)*r**2*numpy.exp(-1/2*r**2)/numpy.sqrt(numpy.pi),
            lambda r: gammainc(3/2, (1/2)*r**2),
            lambda r: gammaincc(3/2, (1/2)*r**2),
        ),
        [],
        False,
    ),
    ("flight", 1): (
        (
            lambda r: numpy.exp(-r),
            lambda r: gammainc(1, r),
            lambda r: gammaincc(1, r),
        ),
        [],
        False,
    ),
    ("flight", 2): (
        (
            lambda r: numpy.exp(-r),
            lambda r: gammainc(1, r),
            lambda r: gammaincc(1, r),
        ),
        [],
        False,
    ),
    ("flight", 3): (
        (
            lambda r: numpy.exp(-r),
            lambda r: gammainc(1, r),
            lambda r: gammaincc(1, r),
        ),
        [],
        False,
    ),
    ("projected_flight", 1): (
        (
            lambda r, u: numpy.exp(-u)*numpy.exp(-r*(1 + numpy.exp(-u)))/(1 + numpy.exp(-u)),
            lambda r, u: gammainc(1, r*(1 + numpy.exp(-u)))*numpy.exp(-u)/(1 + numpy.exp(-u))**2,
            lambda r, u: gammaincc(1, r*(1 + numpy.exp(-u)))*numpy.exp(-u)/(1 + numpy.exp(-u))**2,
        ),
        [],
        True,
    ),
    ("projected_flight", 2): (
        (
            lambda r, u: (1/2)*numpy.exp(-r*numpy.cosh(u))/numpy.cosh(u),
            lambda r, u: (1/2)*gammainc(1, r*numpy.cosh(u))/numpy.cosh(u)**2,
            lambda r, u: (1/2)*gammaincc(1, r*numpy.cosh(u))/numpy.cosh(u)**2,
        ),
        [],
        True,
    ),
    ("projected_flight", 3): (
        (
            lambda r: numpy.exp(-r),
            lambda r: gammainc(1, r),
            lambda r: gammaincc(1, r),
        ),
        [],
        False,
    ),
    ("velocity_jump", 1): (
        (
            lambda r, u: numpy.sqrt(2)*numpy.exp(-u)*numpy.exp(-1/2*r**2*numpy.exp(-2*u))*numpy.exp(u - numpy.exp(u))/numpy.sqrt(numpy.pi),
            lambda r, u: gammainc(1/2, (1/2)*r**2*numpy.exp(-2*u))*numpy.exp(u - numpy.exp(u)),
            lambda r, u: gammaincc(1/2, (1/2)*r**2*numpy.exp(-2*u))*numpy.exp(u - numpy.exp(u)),
        ),
        [],
        True,
    ),
    ("velocity_jump", 2): (
        (
            lambda r, u: r*numpy.exp(-2*u)*numpy.exp(-1/2*r**2*numpy.exp(-2*u))*numpy.exp(u - numpy.exp(u)),
            lambda r, u: gammainc(1, (1/2)*r**2*numpy.exp(-2*u))*numpy.exp(u - numpy.exp(u)),
            lambda r, u: gammaincc(1, (1/2)*r**2*numpy.exp(-2*u))*numpy.exp(u - numpy.exp(u)),
        ),
        [],
        True,
    ),
    ("velocity_jump", 3): (
        (
            lambda r, u: numpy.sqrt(2)*r**2*numpy.exp(-3*u)*numpy.exp(-1/2*r**2*numpy.exp(-2*u))*numpy.exp(u - numpy.exp(u))/numpy.sqrt(numpy.pi),
            lambda r, u: gammainc(3/2, (1/2)*r**2*numpy.exp(-2*u))*numpy.exp(u - numpy.exp(u)),
            lambda r, u: gammaincc(3/2, (1/2)*r**2*numpy.exp(-2*u))*numpy.exp(u - numpy.exp(u)),
        ),
        [],
        True,
    ),
    ("fixed_step", 1): (
        (
            lambda r: numpy.zeros_like(r),
            lambda r: numpy.heaviside(r - 1, 0.5),
            lambda r: numpy.heaviside(1 - r, 0.5),
        ),
        [1.0],
        False,
    ),
    ("fixed_step", 2): (
        (
            lambda r: numpy.zeros_like(r),
            lambda r: numpy.heaviside(r - 1, 0.5),
            lambda r: numpy.heaviside(1 - r, 0.5),
        ),
        [1.0],
        False,
    ),
    ("fixed_step", 3): (
        (
            lambda r: numpy.zeros_like(r),
            lambda r: numpy.heaviside(r - 1, 0.5),
            lambda r: numpy.heaviside(1 - r, 0.5),
        ),
        [1.0],
        False,
    ),
}
