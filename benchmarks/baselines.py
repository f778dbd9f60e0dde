"""What one would write without escprob, vectorised where the library allows."""

import itertools
from collections.abc import Callable
from typing import Any

import mpmath as mp
import numpy as np
import sympy as sp
from numpy.typing import NDArray
from scipy.integrate import cubature
from scipy.spatial import Delaunay

from derive._integrals import standard_cones

Array = NDArray[np.float64]


def seven_cases() -> Callable[..., Array]:
    """The paper's conditional escape from the unit tetrahedron, through `lambdify`."""
    steps = x, y, z = sp.symbols("x y z", real=True)
    total = x + y + z
    cases = [(sum(map(abs, steps)), (x * y >= 0) & (x * z >= 0) & (abs(total) <= 1))]
    for a, b, c in ((x, y, z), (y, x, z), (z, x, y)):
        cases.append((abs(b) + abs(c), (a * b < 0) & (a * c < 0) & (a * total < 0) & (abs(b + c) <= 1)))
    for a, b, c in ((x, y, z), (y, x, z), (z, x, y)):
        cases.append((abs(a), (b * total < 0) & (c * total < 0) & (abs(a) <= 1)))
    formula = sp.Piecewise(*((1 - (1 - s) ** 3, where) for s, where in cases), (1, True))
    return sp.lambdify(steps, formula, "numpy")  # type: ignore[no-any-return]


def regions(n: int) -> list[Array]:
    """One of each opposite pair of a simplex's regions: a cone over a corner and its n − 1 edges, (k, n)."""
    bases = [
        np.array(base, dtype=float) for base, _ in standard_cones("triangle" if n == 2 else "tetrahedron")[1]
    ]
    return [base for base in bases if tuple(base.sum(axis=0)) > (0,) * n]


def _on_cone(base: Any, s: Any, u: Any, v: Any = None) -> tuple[list[Any], Any]:
    """The point and Jacobian of the unit cube's map onto a cone. A triangular base is a collapsed square."""
    if v is None:
        return [s * (a + u * (b - a)) for a, b in zip(*base, strict=True)], s
    if len(base) == 3:
        return [s * (a + u * (b - a + v * (c - b))) for a, b, c in zip(*base, strict=True)], s * s * u
    return [s * (a + u * (b - a) + v * (d - a)) for a, b, _, d in zip(*base, strict=True)], s * s


def escape_by_cubature(vertices: Array, bases: list[Array], dt: float, atol: float) -> float:
    """Wiener escape from a simplex by SciPy's adaptive cubature over its regions."""
    n, frame = vertices.shape[1], vertices[1:] - vertices[0]
    scale = 2 * abs(np.linalg.det(frame)) / (2 * np.pi * dt) ** (n / 2)

    def integrand(x: Array, base: Array) -> Array:
        point, jacobian = _on_cone(base @ frame, *x.T)
        return scale * (1 - x[:, 0]) ** n * jacobian * np.exp(-sum(c * c for c in point) / (2 * dt))  # type: ignore[no-any-return]

    parts = (
        cubature(integrand, np.zeros(n), np.ones(n), args=(w,), rtol=0, atol=atol / len(bases)) for w in bases
    )
    return 1 - sum(float(part.estimate) for part in parts)


def escape_by_nested_quad(vertices: Array, bases: list[Array], dt: int) -> Any:
    """The same for a tetrahedron by nested `mp.quad`, to 15 digits."""
    frame, total = vertices[1:] - vertices[0], 0
    for base in bases:
        corners = [[mp.mpf(x) for x in corner] for corner in base @ frame]

        def integrand(s: Any, u: Any, v: Any, corners: Any = corners) -> Any:
            point, jacobian = _on_cone(corners, s, u, v)
            return (1 - s) ** 3 * jacobian * mp.exp(-mp.fdot(point, point) / (2 * dt))

        total += mp.quad(integrand, *itertools.repeat([0, 1], 3), method="gauss-legendre")
    return 1 - 2 * round(abs(np.linalg.det(frame))) * total / (2 * mp.pi * dt) ** 1.5


def escape_by_monte_carlo(vertices: Array, dt: float, particles: int) -> float:
    """Wiener escape from a tetrahedron by counting particles in plain NumPy."""
    rng = np.random.default_rng(0)
    start = rng.dirichlet(np.ones(4), particles) @ vertices
    end = start + np.sqrt(dt) * rng.standard_normal((particles, 3))
    local = (end - vertices[0]) @ np.linalg.inv(vertices[1:] - vertices[0])
    inside = (local >= 0).all(axis=1) & (local.sum(axis=1) <= 1)
    return 1 - float(inside.mean())


def row_by_counting(mesh: Delaunay, source: int, mean_free_path: float, particles: int) -> Array:
    """The fraction of the particles from one simplex that end in each, in one material and without walls."""
    rng, (cells, n) = np.random.default_rng(0), (len(mesh.simplices), mesh.points.shape[1])
    start = rng.dirichlet(np.ones(n + 1), particles) @ mesh.points[mesh.simplices[source]]
    step = rng.standard_normal((particles, n))
    step *= (rng.exponential(mean_free_path, particles) / np.linalg.norm(step, axis=1))[:, None]
    return np.bincount(mesh.find_simplex(start + step) + 1, minlength=cells + 1)[1:] / particles


def rings_by_scarabee(radii: Array, rates: Array) -> Array:
    """Collision probabilities between the rings of a cylinder, by Scarabée's integrals over the radius."""
    import scarabee

    scarabee.set_logging_level(scarabee.LogLevel.Warning)
    materials = [scarabee.CrossSection(np.array([x]), np.array([x]), np.zeros((1, 1))) for x in rates]
    cell = scarabee.CylindricalCell(radii.tolist(), materials)
    cell.solve()
    symmetric = np.array([[cell.p(0, i, k) for k in range(len(radii))] for i in range(len(radii))])
    return symmetric / (rates * np.pi * np.diff(radii**2, prepend=0))[:, None]
