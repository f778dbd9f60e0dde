"""A `Program` as source text. To add a language, write its `Syntax` and a function like these."""

from derive._export.languages.for_c import c
from derive._export.languages.for_fortran import fortran
from derive._export.languages.for_matlab import matlab
from derive._export.languages.for_numpy import NUMPY_HELPER, NUMPY_TYPES, numpy, numpy_function

__all__ = ["NUMPY_HELPER", "NUMPY_TYPES", "c", "fortran", "matlab", "numpy", "numpy_function"]
