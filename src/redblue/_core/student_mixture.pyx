"""The terms of a mixture of multivariate t distributions, without a logarithm or an exponential.

With ν degrees of freedom in D dimensions, the term of a component at a point x is

    peak (1 + |W (x - centre)|²/ν)^(-(ν + D)/2) = radius^-(ν + D),

where W is the inverse of the Cholesky factor of its scale matrix. That defines the radius. The
largest term has the least radius, and each term's ratio to it is a whole power of a ratio of radii.
"""

from libc.math cimport INFINITY, sqrt

from redblue._core.common.platform cimport BASELINE, avx2_void, simd_level

import numpy as np

cdef enum:
    BLOCK = 32  # points, which go side by side in vector lanes


cdef struct Mixture:
    Py_ssize_t components, dimensions
    int freedom
    const double* centres
    const double* whitening
    const double* central_radii


def relative_terms(
    const double[:, :] points, const double[:, ::1] centres, const double[:, :, ::1] whitening,
    const double[::1] central_radii, int freedom,
):
    """Each term over the largest [component, point], and the least radius [point]."""
    cdef Mixture mixture = Mixture(
        centres.shape[0], centres.shape[1], freedom, &centres[0, 0], &whitening[0, 0, 0],
        &central_radii[0],
    )
    cdef Py_ssize_t count = points.shape[0], blocks = (count + BLOCK - 1) // BLOCK, block, first
    cdef Py_ssize_t length = blocks * BLOCK
    ratios, least_radii = np.empty((mixture.components, length)), np.empty(length)
    cdef double[:, ::1] ratio = ratios, columns = np.empty((mixture.dimensions, BLOCK))
    cdef double[::1] least = least_radii
    with nogil:
        for block in range(blocks):
            first = block * BLOCK
            load(points, first, &columns[0, 0])
            if simd_level() == BASELINE:
                terms(&mixture, &columns[0, 0], &ratio[0, first], length, &least[first])
            else:
                terms_avx2(&mixture, &columns[0, 0], &ratio[0, first], length, &least[first])
    return ratios[:, :count], least_radii[:count]


cdef inline void load(const double[:, :] points, Py_ssize_t first, double* columns) noexcept nogil:
    """Copy a block of points to [dimension, point]. Spare lanes repeat the last point."""
    cdef Py_ssize_t i, n
    for n in range(BLOCK):
        for i in range(points.shape[1]):
            columns[i * BLOCK + n] = points[min(first + n, points.shape[0] - 1), i]


cdef avx2_void terms_avx2(
    const Mixture* mixture, const double* columns, double* ratios, Py_ssize_t stride, double* least
) noexcept nogil:
    terms(mixture, columns, ratios, stride, least)


cdef inline void terms(
    const Mixture* mixture, const double* columns, double* ratios, Py_ssize_t stride, double* least
) noexcept nogil:
    """`relative_terms` for one block. The components' rows of `ratios` lie `stride` apart."""
    cdef Py_ssize_t k, n, dimensions = mixture.dimensions
    cdef double squares[BLOCK]
    cdef double central, scale = 1.0 / mixture.freedom
    for n in range(BLOCK):
        least[n] = INFINITY
    for k in range(mixture.components):
        squared_distances(
            columns, mixture.centres + k * dimensions,
            mixture.whitening + k * dimensions * dimensions, dimensions, squares,
        )
        central = mixture.central_radii[k]
        for n in range(BLOCK):
            ratios[k * stride + n] = central * sqrt(1 + squares[n] * scale)
            least[n] = min(least[n], ratios[k * stride + n])
    for k in range(mixture.components):
        radii_to_ratios(ratios + k * stride, least, mixture.freedom + dimensions)


cdef inline void squared_distances(
    const double* columns, const double* centre, const double* whitening, Py_ssize_t dimensions,
    double* out,
) noexcept nogil:
    """|W (x - centre)|² for a block of points [dimension, point]. W is lower triangular."""
    cdef double standard[BLOCK]
    cdef Py_ssize_t i, j, n
    for n in range(BLOCK):
        out[n] = 0
    for i in range(dimensions):
        for n in range(BLOCK):
            standard[n] = 0
        for j in range(i + 1):
            for n in range(BLOCK):
                standard[n] += whitening[i * dimensions + j] * (columns[j * BLOCK + n] - centre[j])
        for n in range(BLOCK):
            out[n] += standard[n] * standard[n]


cdef inline void radii_to_ratios(
    double* values, const double* least, Py_ssize_t power
) noexcept nogil:
    """Replace each radius by (least/radius)^power, by repeated squaring."""
    cdef double square[BLOCK]
    cdef Py_ssize_t n
    for n in range(BLOCK):
        square[n] = least[n] / values[n]
        values[n] = 1
    while power:
        for n in range(BLOCK):
            values[n] *= square[n] if power & 1 else 1.0
            square[n] *= square[n]
        power >>= 1
