"""Linear equations for a flow at every point of a grid: ``matrix @ flow == right``.

They are the normal equations of weighted least squares, so the equations of independent observations add up,
and the matrix is the inverse of the covariance. A symmetric matrix is kept as channels: its upper triangle, row
by row.
"""

from dataclasses import dataclass

import numpy as np

from w1flow.motion.interpolation import kernel
from w1flow.motion.resampling import Array


@dataclass(frozen=True, eq=False)
class Equations:
    """The channels of the matrix, and of the right-hand side."""

    matrix: Array
    right: Array

    def __add__(self, other: "Equations") -> "Equations":
        return Equations(self.matrix + other.matrix, self.right + other.right)

    def weighted(self, weight: Array | float) -> "Equations":
        """The same equations, counted `weight` times."""
        return Equations(self.matrix * weight, self.right * weight)

    def in_units_of(self, lengths: Array) -> "Equations":
        """The equations for the flow divided by `lengths`, of which there is one for each component."""
        matrix = np.empty_like(self.matrix)
        for channel, (i, j) in enumerate(entries(len(self.right))):
            np.multiply(self.matrix[channel], lengths[i] * lengths[j], out=matrix[channel])
        return Equations(matrix, self.right * lengths)

    def less(self, flow: Array) -> "Equations":
        """The equations for what has to be added to `flow`."""
        product = times(self.matrix, flow)
        return Equations(self.matrix, np.subtract(self.right, product, out=product))


def entries(ndim: int) -> list[tuple[int, int]]:
    """The row and column of each channel of a matrix."""
    return [(i, j) for i in range(ndim) for j in range(i, ndim)]


def diagonal(matrix: Array) -> Array:
    """The channels on the diagonal."""
    return matrix[[0, 2] if len(matrix) == 3 else [0, 3, 5]]


def trace(matrix: Array) -> Array:
    """The sum of the diagonal."""
    return matrix[0] + matrix[2] if len(matrix) == 3 else matrix[0] + matrix[3] + matrix[5]


def dot(left: Array, right: Array) -> Array:
    """The scalar product of two vectors at every point."""
    return np.einsum("i...,i...->...", left, right)


def times(matrix: Array, vector: Array) -> Array:
    """The product of the matrix and the vector at every point."""
    return _multiply_all(_flat(matrix), _flat(vector)).reshape(vector.shape)


def inverse(matrix: Array, ridge: Array | float) -> Array:
    """The inverse at every point, after the positive `ridge` is added to the diagonal."""
    ridges = np.full(matrix.shape[1:], ridge, np.float32).ravel()
    return _invert_all(_flat(matrix), ridges).reshape(matrix.shape)


def _flat(channels: Array) -> Array:
    return np.ascontiguousarray(channels, np.float32).reshape(len(channels), -1)


@kernel
def _multiply_all(matrix: Array, vector: Array) -> Array:
    out = np.empty_like(vector)
    if len(vector) == 2:
        for p in range(vector.shape[1]):
            y, x = vector[0, p], vector[1, p]
            out[0, p], out[1, p] = matrix[0, p] * y + matrix[1, p] * x, matrix[1, p] * y + matrix[2, p] * x
    else:
        for row in range(3):
            a, b, c = ((0, 1, 2), (1, 3, 4), (2, 4, 5))[row]
            for p in range(vector.shape[1]):
                out[row, p] = (
                    matrix[a, p] * vector[0, p] + matrix[b, p] * vector[1, p] + matrix[c, p] * vector[2, p]
                )
    return out


@kernel
def _invert_all(matrix: Array, ridge: Array) -> Array:
    out = np.empty_like(matrix)
    for p in range(len(ridge)):
        # A small share of the trace on the diagonal outweighs the rounding at straight edges.
        if len(matrix) == 3:
            extra = ridge[p] + 1e-5 * abs(matrix[0, p] + matrix[2, p])
            a, b, d = matrix[0, p] + extra, np.float64(matrix[1, p]), matrix[2, p] + extra
            scale = 1 / max(a * d - b * b, extra * extra)
            out[0, p], out[1, p], out[2, p] = d * scale, -b * scale, a * scale
        else:
            extra = ridge[p] + 1e-5 * abs(matrix[0, p] + matrix[3, p] + matrix[5, p])
            a, d, f = matrix[0, p] + extra, matrix[3, p] + extra, matrix[5, p] + extra
            b, c, e = np.float64(matrix[1, p]), np.float64(matrix[2, p]), np.float64(matrix[4, p])
            zz, zy, zx = d * f - e * e, c * e - b * f, b * e - c * d
            yy, yx, xx = a * f - c * c, b * c - a * e, a * d - b * b
            scale = 1 / max(a * zz + b * zy + c * zx, extra * extra * extra)
            out[0, p], out[1, p], out[2, p] = zz * scale, zy * scale, zx * scale
            out[3, p], out[4, p], out[5, p] = yy * scale, yx * scale, xx * scale
    return out
