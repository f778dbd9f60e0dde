"""The random numbers of a task's rows: scrambled Sobol points, turned into batches of lines.

Each row randomises the Sobol points SCRAMBLES times, by independent digital shifts (an XOR with random bits).
A shift keeps the points' low discrepancy and makes each of them uniform, so every scramble gives an estimate
of its own. A row's random numbers depend only on the seed and the row, not on the task or the worker.
"""

import functools

import numpy as np

from ..._base import Ints
from .crossing import Cells
from .lines import END_QUANTILE, FIRST, LINE_FIELDS, PLACE, ROULETTE, SECOND, SEED, START_QUANTILE, Lines
from .reflection import DIFFUSE, SEED_BITS
from .tally import SCRAMBLES
from .velocities import Emission, Velocities
from .walk import PathRules

_SOBOL_DIMENSION = 13  # up to six coordinates for the two velocities, and one for each other field of a line
_FRACTION_BITS = 52  # of a float64
_SCRAMBLED_BITS = 24  # the leading ones, enough to tell apart the points of the longest row
_STREAM_INCREMENT = np.uint64(0x9E3779B97F4A7C15)  # SplitMix64's: 2⁶⁴ over the golden ratio
_BITS_OF_ONE = np.float64(1).view(np.uint64)


class LineSampler:
    """Draws the lines of the rows with these sorted `numbers`."""

    def __init__(
        self,
        numbers: Ints,
        velocities: Velocities | Emission,
        cells: Cells,
        rules: PathRules,
        seed: tuple[int, ...],
    ) -> None:
        self.numbers, self.velocities, self.seed = numbers, velocities, seed
        self.diffuse = DIFFUSE in rules.reflections
        # The uniform fields that matter, the most important first, since the first Sobol coordinates are the
        # best distributed. The others stay at 1/2.
        needed = {
            PLACE: cells.dimension > 1 or isinstance(velocities, Emission),
            PLACE + 1: cells.dimension > 2,
            PLACE + 2: cells.axisymmetric or cells.dimension > 2,
            ROULETTE: rules.collides,
            START_QUANTILE: rules.degree and (cells.axisymmetric or not rules.collides),
            END_QUANTILE: rules.degree and cells.axisymmetric,
        }
        self.uniform_fields = [field for field, is_needed in needed.items() if is_needed]
        self.fields = np.empty((LINE_FIELDS, 0))

        # Each row has its own stretch of one SplitMix64 stream, whose k-th number is a hash of k.
        size, key = _SOBOL_DIMENSION * SCRAMBLES, np.random.SeedSequence(seed).generate_state(1, np.uint64)
        counters = (numbers[:, None] * size + np.arange(size)).astype(np.uint64)
        bits = _hashed(key + counters * _STREAM_INCREMENT)
        # With the exponent of 1.0 and the last bit set, a shifted point is a float strictly between 1 and 2.
        bits = bits >> np.uint64(64 - _FRACTION_BITS) | _BITS_OF_ONE | np.uint64(1)
        self.shifts = bits.reshape(len(numbers), _SOBOL_DIMENSION, SCRAMBLES, 1).swapaxes(0, 1)

    def lines(self, rows: Ints, start: int, stop: int) -> Lines:
        """The lines of these rows from the Sobol points start:stop. The next call overwrites them."""
        if self.fields.shape[1] != (size := len(rows) * SCRAMBLES * (stop - start)):
            self.fields = np.zeros((LINE_FIELDS, size))
            self.fields[PLACE:SEED] = 0.5
        fields, points = self.fields, _sobol(start, stop)
        shifted = ((x ^ shifts[rows]).ravel() for x, shifts in zip(points, self.shifts, strict=True))
        uniforms = (bits.view(float) - 1 for bits in shifted)

        def generator(k: int) -> np.random.Generator:
            return np.random.default_rng([*self.seed, int(self.numbers[rows[k]]), start])

        first, second = self.velocities.pairs(uniforms, rows, generator)
        fields[FIRST : FIRST + len(first)], fields[SECOND : SECOND + len(second)] = first, second
        for field in self.uniform_fields:
            np.subtract(next(shifted).view(float), 1, out=fields[field])
        if self.diffuse:
            fields[SEED] = _hashed(next(shifted)) >> np.uint64(64 - SEED_BITS)
        return Lines(rows.astype(np.int64), stop - start, fields.ravel())


def _hashed(bits: Ints) -> Ints:
    """Unrelated 64-bit integers from related ones, by the mixing function of SplitMix64."""
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> np.uint64(31)


@functools.lru_cache(maxsize=160)
def _sobol(start: int, stop: int) -> Ints:
    """The Sobol points start:stop (coordinates, count), each as the bits of a float's fraction.

    They get one fixed nested scramble (Owen's): a bit is flipped by a hash of the bits before it. Otherwise
    a digital shift would put every point at the same place in its stratum, and the error of a smooth integral
    would fall only as 1 / count. They are sorted by their first coordinate, so that successive paths are
    alike and the processor predicts more of their branches.
    """
    from scipy.stats import qmc

    engine = qmc.Sobol(_SOBOL_DIMENSION, scramble=False)
    fractions = (engine.fast_forward(start) if start else engine).random(stop - start)
    points = (fractions.T * 2.0**_FRACTION_BITS).astype(np.uint64)
    places = _FRACTION_BITS - 1 - np.arange(_SCRAMBLED_BITS, dtype=np.uint64)[:, None, None]
    coordinates = np.arange(_SOBOL_DIMENSION, dtype=np.uint64)[:, None]
    keys = (places * np.uint64(_SOBOL_DIMENSION) + coordinates) << np.uint64(_FRACTION_BITS)
    flips = _hashed(keys | points >> places + np.uint64(1)) & np.uint64(1)
    points ^= (flips << places).sum(axis=0)
    return np.ascontiguousarray(points[:, np.argsort(points[0])])
