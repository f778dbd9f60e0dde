"""A formula in, source text out.

statements      language-independent floating-point statements: a `Program`
program         a formula of the step -> a program: a product, or one of the next three
  tabulated     fixed regions -> a table of coefficients from `rows`, and a decision tree from `trees`
  families      shape parameters -> a case for each region, through the overlap's vertices
  weighted      a weight -> a Gauss rule on simplices or boxes that move with the parameters
derivatives     the derivative of a formula -> a program
standard_cells  a simplex or a parallelepiped under a law -> a program, by one of the next two
  simplices     the escape from a simplex, as integrals along its edges
  sweeps        the others, as integrals over the bases of their cones
  panels        the Gauss rule of both, and their kernels, which are `fitted` as tables
descriptions    any of these -> the opening comment
integrated      a mean over directions, an expectation or a series -> a program, with `rules` and `pieces`
defined         the same where it calls definitions -> a helper for each, with series for `remainders`
printer         expressions and names, as one language spells them
languages       a program -> NumPy, C, Fortran or MATLAB
layout          expressions -> LaTeX that fits a line, with names for what repeats
handwritten     a standard cell or a grid -> LaTeX in heights, angles and second differences
typeset         a formula -> a LaTeX document, or its display in a notebook
choose          `export`, which selects the program and the language
loading         `function`: the NumPy export, loaded
tables          the cells' corners and cones, and the laws and their lengths -> Python tables
generator       writes the reference cells' functions and those tables into `escprob/generated`
"""

from derive._export.choose import export
from derive._export.generator import generate
from derive._export.loading import function, numpy_callable
from derive._export.typeset import display

__all__ = ["display", "export", "function", "generate", "numpy_callable"]
