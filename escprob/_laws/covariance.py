"""Checking a Gaussian's covariance, and drawing from it along its principal axes."""

from fractions import Fraction
from typing import Any

import numpy as np

from .._base import Floats, InputError

# Rounding moves an eigenvalue by about 1e-16 of the largest, so above this ratio its sign is certain.
_SURELY_POSITIVE = 1e-12
_SYMMETRIC = 1e-12  # the largest asymmetry of a correlation that is put down to rounding, as of R C Rᵀ


def check_covariance(cov: Floats) -> None:
    """Refuse matrices (..., n, n) that are not symmetric and positive definite, however nearly singular."""
    n = cov.shape[-1]
    if not 1 <= n <= 3:
        raise InputError(f"cov is {n} by {n}, but cells have 1, 2 or 3 dimensions")
    deviation = np.sqrt(np.abs(np.einsum("...ii->...i", cov)))
    if (np.abs(cov - cov.mT) > _SYMMETRIC * deviation[..., :, None] * deviation[..., None, :]).any():
        raise InputError("cov is not symmetric; give (cov + cov.T) / 2 if that is what you mean")
    matrices = ((cov + cov.mT) / 2).reshape(-1, n, n)
    spectrum = np.linalg.eigvalsh(matrices)
    unclear = matrices[~(spectrum[:, 0] > _SURELY_POSITIVE * spectrum[:, -1])]
    if not all(_is_positive_definite(_exactly(matrix)) for matrix in unclear):
        raise InputError(
            "cov is not positive definite; for a nearly degenerate step add a little to its diagonal"
        )


def _exactly(matrix: Floats) -> Any:
    return np.array([[Fraction(x) for x in row] for row in matrix])


def _is_positive_definite(matrix: Any) -> bool:
    """By induction: the first variance is positive, and so is its Schur complement."""
    if not len(matrix):
        return True
    variance, column = matrix[0, 0], matrix[1:, 0]
    return variance > 0 and _is_positive_definite(matrix[1:, 1:] - np.outer(column, column) / variance)


def principal_axes(cov: Floats) -> Floats:
    """A matrix A (n, n) with A Aᵀ = cov, so that A z has that covariance for a standard normal z.

    Eigenvalues below 1e-16 of the largest are lost in rounding, but their directions are not. So the
    covariance is transformed to those directions exactly, and then a second pass resolves the narrow ones.
    """
    axes, exact = np.eye(len(cov)), _exactly((cov + cov.T) / 2)
    for _ in range(2):
        deviation = np.sqrt(exact.diagonal().astype(float))
        turn = np.linalg.eigh(exact.astype(float) / deviation / deviation[:, None])[1]
        inverse = _exactly(turn.T / deviation)
        axes, exact = axes @ (deviation[:, None] * turn), inverse @ exact @ inverse.T
    return np.asarray(axes * np.sqrt(exact.diagonal().astype(float)))
