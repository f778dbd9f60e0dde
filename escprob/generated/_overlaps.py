# Written by `python -m derive`. Do not edit: change `derive`, then run that again.
"""Overlap volumes and escape probabilities, by the step in local coordinates."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Array = NDArray[np.float64]


def _in_chunks(evaluate: Callable[..., _Array], *arguments: ArrayLike, size: int = 32768) -> _Array:
    """Broadcast the arguments, and evaluate them in chunks that stay in the processor's cache."""
    operands: list[Any] = [*(np.asarray(x, dtype=np.float64) for x in arguments), None]
    chunks = np.nditer(operands, ["external_loop", "buffered", "zerosize_ok"], buffersize=size)
    with chunks, np.errstate(all="ignore"):  # underflow and NaN are expected, whatever np.seterr says
        for *inputs, output in chunks:
            output[...] = evaluate(*inputs)
        result: _Array = chunks.operands[-1][()]
    return result


def segment_overlap(dx: ArrayLike) -> _Array:
    """The volume that the reference segment shares with its translate by the step.

    Parameters
    ----------
    dx : array_like
        The step's components, in the coordinates in which the cell has the vertices
        [0], [1].

    Returns
    -------
    numpy.ndarray or numpy.float64
        The overlap volume, in the broadcast shape of the components. NaN gives NaN.

    Examples
    --------
    >>> print(segment_overlap(0.25).round(6))
    0.75
    """

    def _evaluate(dx: _Array) -> Any:
        w1 = np.maximum(1.0 - np.abs(dx), 0.0)
        return w1

    return _in_chunks(_evaluate, dx)


def segment_escape(dx: ArrayLike) -> _Array:
    """The probability that the step carries a uniform point out of the reference segment.

    Parameters
    ----------
    dx : array_like
        The step's components, in the coordinates in which the cell has the vertices
        [0], [1].

    Returns
    -------
    numpy.ndarray or numpy.float64
        The probability, in the broadcast shape of the components. NaN gives NaN.
        A tiny probability keeps its relative accuracy.

    Examples
    --------
    >>> print(segment_escape(0.25).round(6))
    0.25
    """

    def _evaluate(dx: _Array) -> Any:
        s1 = np.minimum(np.abs(dx), 1.0)
        return s1

    return _in_chunks(_evaluate, dx)


def triangle_overlap(dx: ArrayLike, dy: ArrayLike) -> _Array:
    """The volume that the reference triangle shares with its translate by the step.

    Parameters
    ----------
    dx, dy : array_like
        The step's components, in the coordinates in which the cell has the vertices
        [0, 0], [1, 0], [0, 1].

    Returns
    -------
    numpy.ndarray or numpy.float64
        The overlap volume, in the broadcast shape of the components. NaN gives NaN.

    Examples
    --------
    >>> print(triangle_overlap(0.25, -0.125).round(6))
    0.28125
    """

    def _evaluate(dx: _Array, dy: _Array) -> Any:
        w1 = np.maximum(1.0 - 0.5 * (np.abs(dx) + np.abs(dy) + np.abs(dx + dy)), 0.0)
        return 0.5 * w1 * w1

    return _in_chunks(_evaluate, dx, dy)


def triangle_escape(dx: ArrayLike, dy: ArrayLike) -> _Array:
    """The probability that the step carries a uniform point out of the reference triangle.

    Parameters
    ----------
    dx, dy : array_like
        The step's components, in the coordinates in which the cell has the vertices
        [0, 0], [1, 0], [0, 1].

    Returns
    -------
    numpy.ndarray or numpy.float64
        The probability, in the broadcast shape of the components. NaN gives NaN.
        A tiny probability keeps its relative accuracy.

    Examples
    --------
    >>> print(triangle_escape(0.25, -0.125).round(6))
    0.4375
    """

    def _evaluate(dx: _Array, dy: _Array) -> Any:
        s1 = np.minimum(0.5 * (np.abs(dx) + np.abs(dy) + np.abs(dx + dy)), 1.0)
        not_s1 = 1.0 - s1
        return s1 + s1 * not_s1

    return _in_chunks(_evaluate, dx, dy)


def square_overlap(dx: ArrayLike, dy: ArrayLike) -> _Array:
    """The volume that the reference square shares with its translate by the step.

    Parameters
    ----------
    dx, dy : array_like
        The step's components, in the coordinates in which the cell has the vertices
        [0, 0], [1, 0], [0, 1], [1, 1].

    Returns
    -------
    numpy.ndarray or numpy.float64
        The overlap volume, in the broadcast shape of the components. NaN gives NaN.

    Examples
    --------
    >>> print(square_overlap(0.25, -0.125).round(6))
    0.65625
    """

    def _evaluate(dx: _Array, dy: _Array) -> Any:
        w1 = np.maximum(1.0 - np.abs(dx), 0.0)
        w2 = np.maximum(1.0 - np.abs(dy), 0.0)
        return w1 * w2

    return _in_chunks(_evaluate, dx, dy)


def square_escape(dx: ArrayLike, dy: ArrayLike) -> _Array:
    """The probability that the step carries a uniform point out of the reference square.

    Parameters
    ----------
    dx, dy : array_like
        The step's components, in the coordinates in which the cell has the vertices
        [0, 0], [1, 0], [0, 1], [1, 1].

    Returns
    -------
    numpy.ndarray or numpy.float64
        The probability, in the broadcast shape of the components. NaN gives NaN.
        A tiny probability keeps its relative accuracy.

    Examples
    --------
    >>> print(square_escape(0.25, -0.125).round(6))
    0.34375
    """

    def _evaluate(dx: _Array, dy: _Array) -> Any:
        s1 = np.minimum(np.abs(dx), 1.0)
        s2 = np.minimum(np.abs(dy), 1.0)
        return s2 + s1 * (1.0 - s2)

    return _in_chunks(_evaluate, dx, dy)


def tetrahedron_overlap(dx: ArrayLike, dy: ArrayLike, dz: ArrayLike) -> _Array:
    """The volume that the reference tetrahedron shares with its translate by the step.

    Parameters
    ----------
    dx, dy, dz : array_like
        The step's components, in the coordinates in which the cell has the vertices
        [0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1].

    Returns
    -------
    numpy.ndarray or numpy.float64
        The overlap volume, in the broadcast shape of the components. NaN gives NaN.

    Examples
    --------
    >>> print(tetrahedron_overlap(0.25, -0.125, 0.5).round(6))
    0.002604
    """

    def _evaluate(dx: _Array, dy: _Array, dz: _Array) -> Any:
        w1 = np.maximum(1.0 - 0.5 * (np.abs(dx) + np.abs(dy) + np.abs(dz) + np.abs(dx + dy + dz)), 0.0)
        return w1 * w1 * w1 / 6.0

    return _in_chunks(_evaluate, dx, dy, dz)


def tetrahedron_escape(dx: ArrayLike, dy: ArrayLike, dz: ArrayLike) -> _Array:
    """The probability that the step carries a uniform point out of the reference tetrahedron.

    Parameters
    ----------
    dx, dy, dz : array_like
        The step's components, in the coordinates in which the cell has the vertices
        [0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1].

    Returns
    -------
    numpy.ndarray or numpy.float64
        The probability, in the broadcast shape of the components. NaN gives NaN.
        A tiny probability keeps its relative accuracy.

    Examples
    --------
    >>> print(tetrahedron_escape(0.25, -0.125, 0.5).round(6))
    0.984375
    """

    def _evaluate(dx: _Array, dy: _Array, dz: _Array) -> Any:
        s1 = np.minimum(0.5 * (np.abs(dx) + np.abs(dy) + np.abs(dz) + np.abs(dx + dy + dz)), 1.0)
        not_s1 = 1.0 - s1
        return s1 + not_s1 * (s1 + s1 * not_s1)

    return _in_chunks(_evaluate, dx, dy, dz)


def cube_overlap(dx: ArrayLike, dy: ArrayLike, dz: ArrayLike) -> _Array:
    """The volume that the reference cube shares with its translate by the step.

    Parameters
    ----------
    dx, dy, dz : array_like
        The step's components, in the coordinates in which the cell has the vertices
        [0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [1, 0, 1], [0, 1, 1], [1, 1, 1].

    Returns
    -------
    numpy.ndarray or numpy.float64
        The overlap volume, in the broadcast shape of the components. NaN gives NaN.

    Examples
    --------
    >>> print(cube_overlap(0.25, -0.125, 0.5).round(6))
    0.328125
    """

    def _evaluate(dx: _Array, dy: _Array, dz: _Array) -> Any:
        w1 = np.maximum(1.0 - np.abs(dx), 0.0)
        w2 = np.maximum(1.0 - np.abs(dy), 0.0)
        w3 = np.maximum(1.0 - np.abs(dz), 0.0)
        return w1 * w2 * w3

    return _in_chunks(_evaluate, dx, dy, dz)


def cube_escape(dx: ArrayLike, dy: ArrayLike, dz: ArrayLike) -> _Array:
    """The probability that the step carries a uniform point out of the reference cube.

    Parameters
    ----------
    dx, dy, dz : array_like
        The step's components, in the coordinates in which the cell has the vertices
        [0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [1, 0, 1], [0, 1, 1], [1, 1, 1].

    Returns
    -------
    numpy.ndarray or numpy.float64
        The probability, in the broadcast shape of the components. NaN gives NaN.
        A tiny probability keeps its relative accuracy.

    Examples
    --------
    >>> print(cube_escape(0.25, -0.125, 0.5).round(6))
    0.671875
    """

    def _evaluate(dx: _Array, dy: _Array, dz: _Array) -> Any:
        s1 = np.minimum(np.abs(dx), 1.0)
        s2 = np.minimum(np.abs(dy), 1.0)
        s3 = np.minimum(np.abs(dz), 1.0)
        return s3 + (1.0 - s3) * (s2 + s1 * (1.0 - s2))

    return _in_chunks(_evaluate, dx, dy, dz)


def prism_overlap(dx: ArrayLike, dy: ArrayLike, dz: ArrayLike) -> _Array:
    """The volume that the reference prism shares with its translate by the step.

    Parameters
    ----------
    dx, dy, dz : array_like
        The step's components, in the coordinates in which the cell has the vertices
        [0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [0, 1, 1].

    Returns
    -------
    numpy.ndarray or numpy.float64
        The overlap volume, in the broadcast shape of the components. NaN gives NaN.

    Examples
    --------
    >>> print(prism_overlap(0.25, -0.125, 0.5).round(6))
    0.140625
    """

    def _evaluate(dx: _Array, dy: _Array, dz: _Array) -> Any:
        w1 = np.maximum(1.0 - np.abs(dz), 0.0)
        w2 = np.maximum(1.0 - 0.5 * (np.abs(dx) + np.abs(dy) + np.abs(dx + dy)), 0.0)
        return 0.5 * w1 * w2 * w2

    return _in_chunks(_evaluate, dx, dy, dz)


def prism_escape(dx: ArrayLike, dy: ArrayLike, dz: ArrayLike) -> _Array:
    """The probability that the step carries a uniform point out of the reference prism.

    Parameters
    ----------
    dx, dy, dz : array_like
        The step's components, in the coordinates in which the cell has the vertices
        [0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [0, 1, 1].

    Returns
    -------
    numpy.ndarray or numpy.float64
        The probability, in the broadcast shape of the components. NaN gives NaN.
        A tiny probability keeps its relative accuracy.

    Examples
    --------
    >>> print(prism_escape(0.25, -0.125, 0.5).round(6))
    0.71875
    """

    def _evaluate(dx: _Array, dy: _Array, dz: _Array) -> Any:
        s1 = np.minimum(np.abs(dz), 1.0)
        s2 = np.minimum(0.5 * (np.abs(dx) + np.abs(dy) + np.abs(dx + dy)), 1.0)
        not_s2 = 1.0 - s2
        return s2 + not_s2 * (s2 + s1 * not_s2)

    return _in_chunks(_evaluate, dx, dy, dz)


def pyramid_overlap(dx: ArrayLike, dy: ArrayLike, dz: ArrayLike) -> _Array:
    """The volume that the reference pyramid shares with its translate by the step.

    Parameters
    ----------
    dx, dy, dz : array_like
        The step's components, in the coordinates in which the cell has the vertices
        [0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0].

    Returns
    -------
    numpy.ndarray or numpy.float64
        The overlap volume, in the broadcast shape of the components. NaN gives NaN.

    Examples
    --------
    >>> print(pyramid_overlap(0.25, -0.125, 0.5).round(6))
    0.013021
    """

    def _evaluate(dx: _Array, dy: _Array, dz: _Array) -> Any:
        w1 = np.maximum(1.0 - 0.5 * (np.abs(dx) + np.abs(dz) + np.abs(dx + dz)), 0.0)
        w2 = np.maximum(1.0 - 0.5 * (np.abs(dy) + np.abs(dz) + np.abs(dy + dz)), 0.0)
        least = np.minimum(w1, w2)
        most = np.maximum(w1, w2)
        return -least * least * (least - 3.0 * most) / 6.0

    return _in_chunks(_evaluate, dx, dy, dz)


def pyramid_escape(dx: ArrayLike, dy: ArrayLike, dz: ArrayLike) -> _Array:
    """The probability that the step carries a uniform point out of the reference pyramid.

    Parameters
    ----------
    dx, dy, dz : array_like
        The step's components, in the coordinates in which the cell has the vertices
        [0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0].

    Returns
    -------
    numpy.ndarray or numpy.float64
        The probability, in the broadcast shape of the components. NaN gives NaN.
        A tiny probability keeps its relative accuracy.

    Examples
    --------
    >>> print(pyramid_escape(0.25, -0.125, 0.5).round(6))
    0.960938
    """

    def _evaluate(dx: _Array, dy: _Array, dz: _Array) -> Any:
        s1 = np.minimum(0.5 * (np.abs(dx) + np.abs(dz) + np.abs(dx + dz)), 1.0)
        s2 = np.minimum(0.5 * (np.abs(dy) + np.abs(dz) + np.abs(dy + dz)), 1.0)
        s_least = np.maximum(s1, s2)
        s_most = np.minimum(s1, s2)
        s5 = 1.5 * s_most - 0.5 * s_least
        not_s_least = 1.0 - s_least
        return s_least + not_s_least * (s_least + s5 * not_s_least)

    return _in_chunks(_evaluate, dx, dy, dz)
