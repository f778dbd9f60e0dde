"""The sums of the paths' scores, kept only for the columns that a row reaches. Kernels.

A row is one source: a cell, or an emitting wall. Its columns are what it can score in. With m cells:

    ENDS m + j     the step ends in cell j
    EXITS m + j    the path first leaves the source into cell j; for j the source itself, onto a wall
    TIMES m + j    the time spent in cell j
    OTHERS m + k   for k = STARTED, the weight with which paths start
                   for k = TRUNCATED, the weight that they had at the crossing limit
                   for k = LOST, the weight that needed an ABSENT cell
                   for k = LEAKS + b, the weight that leaks through boundary b

A column's first score in a row opens a *record* for it. That holds a sum for each scramble, then the largest
single score, and with degree 1 the sums of score × φₐ(start) φ_b(end) for a and b from 0 to 3.
"""

from typing import NamedTuple

from ..._base import inlined
from ..._base.triples import Array, Vector, index_of

SCRAMBLES = 16  # independent randomisations of the Sobol points, whose spread gives the standard error

ENDS, EXITS, TIMES, OTHERS = range(4)
STARTED, TRUNCATED, LOST, LEAKS = range(4)
LARGEST, MOMENTS = SCRAMBLES, SCRAMBLES + 1  # places in a record
FUNCTIONS = 4  # φ₀ to φ₃; those beyond the mesh's dimension are 0
OPENED, NEXT_LINE, COUNTERS = range(3)  # the entries of `Tally.counters`
NO_RECORD = -1


class Tally(NamedTuple):
    """The records of several rows, one row after the other.

    width: the length of a record.
    records: (capacity, width), flattened.
    columns: the column of each record.
    record_of: for each column, its record in the current row, or NO_RECORD.
    row_starts: the first record of each row, and finally the number of records.
    counters: at OPENED, the number of records. If it reaches the capacity, scores have been lost, and the
        caller starts again with more room. At NEXT_LINE, where the walk resumes.
    """

    width: int
    records: Array
    columns: Array
    record_of: Array
    row_starts: Array
    counters: Array


@inlined
def score(tally: Tally, column: int, scramble: int, weight: float) -> int:
    """Add a positive weight to a column. Returns where its record starts, for `add_moments`."""
    record = tally.record_of[index_of(column)]
    if record == NO_RECORD:
        record = min(tally.counters[OPENED], len(tally.columns) - 1)
        tally.counters[OPENED], tally.columns[record], tally.record_of[column] = record + 1, column, record
        for k in range(record * tally.width, (record + 1) * tally.width):
            tally.records[k] = 0.0
    at = index_of(record * tally.width)
    tally.records[at + index_of(scramble)] += weight
    tally.records[at + LARGEST] = max(tally.records[at + LARGEST], weight)
    return at


@inlined
def add_moments(tally: Tally, at: int, weight: float, start: Vector, end_0: float, end: Vector) -> None:
    """Add the outer product of (weight, *start) and (end_0, *end) to a record's moments."""
    at = index_of(at + MOMENTS)
    _add_row(tally.records, at, weight, end_0, end)
    _add_row(tally.records, at + FUNCTIONS, start[0], end_0, end)
    _add_row(tally.records, at + 2 * FUNCTIONS, start[1], end_0, end)
    _add_row(tally.records, at + 3 * FUNCTIONS, start[2], end_0, end)


@inlined
def _add_row(records: Array, at: int, factor: float, end_0: float, end: Vector) -> None:
    records[at] += factor * end_0
    records[at + 1] += factor * end[0]
    records[at + 2] += factor * end[1]
    records[at + 3] += factor * end[2]


@inlined
def close_row(tally: Tally, row: int) -> None:
    """End a row, so that the next one opens records of its own."""
    tally.row_starts[row + 1] = tally.counters[OPENED]
    for record in range(tally.row_starts[row], tally.row_starts[row + 1]):
        tally.record_of[tally.columns[record]] = NO_RECORD
