"""A law in; the velocities of the paths that start in cells or on walls, and their symmetries, out.

A velocity is centre + axes × (a standard draw). Only the centre and the axes differ from cell to cell, so the
draws for many rows are made at once. For a law that draws the whole step, the step is the velocity.

Draws come in antithetic pairs, mirrored about the centre. The sampled mean step is then exact, which the
diffusion limit needs: in a thick cell, its noise would be a drift that outweighs the diffusion.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from ..._base import Floats, InputError, Ints
from ..._laws import Law, as_law

Generators = Callable[[int], np.random.Generator]  # the generator of each row of a batch


def law_in_space(law: Any, n: int) -> Law:
    """Check a law for an axisymmetric mesh of dimension n, and complete its drift to (r, z, toroidal)."""
    if not isinstance(law, Law):
        return as_law(law, n)
    if (drift := getattr(law, "drift", None)) is not None and n <= drift.shape[-1] < 3:
        law = law._replace(drift=np.pad(drift, [(0, 0)] * (drift.ndim - 1) + [(0, 3 - drift.shape[-1])]))
    try:
        return as_law(law, 3)
    except InputError as error:
        raise InputError(
            "in an axisymmetric mesh steps are drawn in space, with the components (r, z, toroidal), so the "
            f"law must suit a 3D cell: {error}"
        ) from None


@dataclass(frozen=True)
class Velocities:
    """The velocities in m cells.

    standard: the law of the standard draws. If `mirrored` it is one symmetric law, and else the law as given.
    components: the dimension in which that law is used.
    centres: (m, 3).
    axes: (m, 3, 3).
    """

    standard: Law
    mirrored: bool
    components: int
    centres: Floats
    axes: Floats

    def take(self, cells: Ints) -> Velocities:
        standard = self.standard._take(cells) if self.standard._shape else self.standard
        return replace(self, standard=standard, centres=self.centres[cells], axes=self.axes[cells])

    def pairs(self, uniforms: Iterator[Floats], rows: Ints, rngs: Generators) -> tuple[Floats, Floats]:
        """Two standard draws (components, len(rows) × count), from uniform numbers of that length."""
        n = self.components
        if self.mirrored:
            # The lower half of the first number gives half of all directions, and their mirror images give
            # the rest. These laws use neither the count nor a generator.
            draws = self.standard._velocities(chain([next(uniforms) / 2], uniforms), 0, n, _UNUSED)
            return draws, -draws
        numbers = np.array([next(uniforms) for _ in range(2 * n)]).reshape(2, n, len(rows), -1)
        found = []
        for k, row in enumerate(rows.tolist()):
            law, rng = self.standard._at((row,)), rngs(k)
            found.append([law._velocities(iter(x), x.shape[1], n, rng) for x in numbers[:, :, k]])
        first, second = np.concatenate(found, axis=2)
        return first, second

    @property
    def ignore_the_azimuth(self) -> bool:
        """Whether each cell's law is unchanged by a rotation about the second axis."""
        across = self._covariances - self._covariances[:, :1, :1] * np.eye(3)
        return self.mirrored and not self.centres[:, ::2].any() and not across[:, ::2].any()

    def are_reversible(self, by_walls: bool) -> bool:
        """Whether a path is as likely as its reverse. If walls turn it, that needs an isotropic law."""
        covariances, n = self._covariances, self.components
        uniform = not self.centres.any() and (covariances == covariances[0]).all()
        isotropic = (covariances[0, :n, :n] == covariances[0, 0, 0] * np.eye(n)).all()
        return bool(self.mirrored and uniform and (isotropic or not by_walls))

    @property
    def _covariances(self) -> Floats:
        """Up to a common factor. It is rounded so that the axes of an isotropic law give an isotropic one."""
        axes = self.axes / (np.abs(self.axes).max() or 1)
        squares = axes @ axes.transpose(0, 2, 1)
        scales = np.maximum(squares.max(axis=(1, 2), keepdims=True), 1e-300)
        return np.asarray(np.round(squares / scales, 13) * scales)


_UNUSED: Any = None


def velocities_of(law: Law, count: int, n: int, axisymmetric: bool) -> Velocities:
    """The velocities of a checked law in `count` cells of dimension n."""
    components = 3 if axisymmetric else n
    centres, axes = np.zeros((count, 3)), np.zeros((count, 3, 3))
    if (form := law._symmetric_form(components)) is None:
        return Velocities(law, False, components, centres, axes + np.eye(3))
    size = form.axes.shape[-1]
    centres[:, :components], axes[:, :size, :size] = 0 if form.centres is None else form.centres, form.axes
    if axisymmetric and n == 1:
        axes = axes[:, :, [0, 2, 1]]  # the first two standard components are the best stratified
    return Velocities(form.standard, True, components, centres, axes)


@dataclass(frozen=True)
class Emission:
    """Standard draws for a wall: the component along the inward normal, and then those along the wall.

    They follow the flux of a Maxwellian at rest, whose normal component has Rayleigh's distribution. Its
    directions follow the cosine law, so a `Flight` takes them at unit speed.
    """

    space: int
    unit_speed: bool

    def pairs(self, uniforms: Iterator[Floats], rows: Ints, rngs: Generators) -> tuple[Floats, Floats]:
        """As `Velocities.pairs`. The second draw is the first mirrored about the normal."""
        from scipy.special import ndtri

        normal = np.sqrt(-2 * np.log(next(uniforms)))
        draws = np.array([normal, *(ndtri(next(uniforms)) for _ in range(self.space - 1))])
        if self.unit_speed:
            draws /= np.linalg.norm(draws, axis=0)
        return draws, np.concatenate([draws[:1], -draws[1:]])
