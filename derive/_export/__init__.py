"""A formula in, source text out.

program      a formula -> floating-point assignments that belong to no language
printer      expressions and names, as one language spells them
languages    a program -> NumPy, C, Fortran or MATLAB
typeset      a formula -> LaTeX
choose       `export`, which picks one of those
tables       the cells' corners and cones and the laws' lengths -> Python tables
generator    writes the reference cells' functions and those tables into `escprob/generated`
"""

from derive._export.choose import export
from derive._export.generator import generate
from derive._export.typeset import display

__all__ = ["display", "export", "generate"]
