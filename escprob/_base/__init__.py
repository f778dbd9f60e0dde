"""What every other folder stands on. Users' numbers come in; estimates, warnings and errors go out.

arrays     the array types, the size of a rounding error, and bookkeeping on rows
compiling  scalar kernels -> their results, from plain Python or from Numba
errors     `InputError`, `AccuracyWarning`, and how they reach the user
estimate   a value with its error
memory     whether a matrix will fit
numbers    users' numbers -> checked float arrays
threads    BLAS on one thread, so that results do not depend on where they are computed
triples    three floats as a vector, for kernels
workers    tasks -> their results in order, from this process or others
"""

from .arrays import EPS, ROUNDING, Bools, Floats, Ints, chunks, enumerated, numbered, summed
from .compiling import Call, check_patience, compiled_as, inlined, kernel, kernel_for, run_kernels
from .errors import AccuracyWarning, InputError, missing_package, require_derive, warn, warn_inaccurate
from .estimate import Estimate, Result
from .memory import require_memory
from .numbers import check_tolerance, read_floats, read_rng, require_finite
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
    "check_patience",
    "check_tolerance",
    "check_workers",
    "chunks",
    "compiled_as",
    "enumerated",
    "inlined",
    "kernel",
    "kernel_for",
    "missing_package",
    "numbered",
    "one_blas_thread",
    "read_floats",
    "read_rng",
    "require_derive",
    "require_finite",
    "require_memory",
    "run_kernels",
    "run_tasks",
    "summed",
    "warn",
    "warn_inaccurate",
]
