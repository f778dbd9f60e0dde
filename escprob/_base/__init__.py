"""The base of every other folder. Users' numbers come in; estimates, warnings and errors go out.

arrays     the array types, the size of a rounding error, and helpers for indexing rows
caching    compiled kernels <-> verified files on disk. It imports Numba, so it is loaded on first use
compiling  scalar kernels -> their results, from plain Python or from Numba
errors     `InputError`, `AccuracyWarning`, and how they reach the user
estimate   a value with its error
memory     whether a matrix will fit
numbers    users' numbers -> checked float arrays
rules      Gauss rules on an interval and on simplices
settings   a decorator that shields public functions from the global settings of NumPy, SciPy and mpmath
threads    BLAS on one thread, so that results do not depend on where they are computed
triples    three floats as a vector, for kernels
workers    tasks -> their results in order, from this process or others
"""

from .arrays import EPS, ROUNDING, Bools, Floats, Ints, chunks, enumerated, numbered, summed
from .compiling import Call, check_time_limit, compiled_as, inlined, kernel, kernel_for, run_kernels
from .errors import (
    AccuracyWarning,
    InputError,
    missing_package,
    notify,
    require_derive,
    warn,
    warn_inaccurate,
)
from .estimate import Estimate, Result
from .memory import available_memory, require_memory
from .numbers import (
    as_objects,
    check_matrix_tolerance,
    check_tolerance,
    read_floats,
    read_rng,
    require_finite,
)
from .rules import gauss, simplex_rule, to_legendre
from .settings import with_default_settings
from .threads import one_blas_thread
from .workers import check_workers, run_tasks

__all__ = [
    "EPS",
    "ROUNDING",
    "AccuracyWarning",
    "Bools",
    "Call",
    "Estimate",
    "Floats",
    "InputError",
    "Ints",
    "Result",
    "as_objects",
    "available_memory",
    "check_matrix_tolerance",
    "check_time_limit",
    "check_tolerance",
    "check_workers",
    "chunks",
    "compiled_as",
    "enumerated",
    "gauss",
    "inlined",
    "kernel",
    "kernel_for",
    "missing_package",
    "notify",
    "numbered",
    "one_blas_thread",
    "read_floats",
    "read_rng",
    "require_derive",
    "require_finite",
    "require_memory",
    "run_kernels",
    "run_tasks",
    "simplex_rule",
    "summed",
    "to_legendre",
    "warn",
    "warn_inaccurate",
    "with_default_settings",
]
