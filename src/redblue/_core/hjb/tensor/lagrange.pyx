"""Piecewise Lagrange interpolation on a tensor-product grid, through the nodes nearest a point."""

from cython.parallel cimport prange

from redblue._core.common.memory cimport allocate
from redblue._core.common.platform cimport Input, Output

import numpy as np

cdef enum:
    AXES = 5  # time, and four of space
    NODES = 8  # the most that a polynomial goes through


cdef struct Axis:
    const double* nodes
    const double* scales  # [first, k]: 1 / Π (x_k - x_j) over the other nodes of that stencil
    Py_ssize_t size, stride
    int order
    Py_ssize_t cut  # the node at which the first piece ends, or 0
    const Axis* before  # that piece


cdef struct Weights:
    double value[NODES]
    double slope[NODES]


cdef class Stencils:
    """The polynomials through `order` neighbouring nodes of an axis. None crosses node `cut`."""

    cdef Axis axis
    cdef const double[::1] nodes
    cdef double[:, ::1] scales
    cdef Stencils before

    def __init__(self, const double[::1] nodes, int order, Py_ssize_t cut=0):
        cdef Py_ssize_t first, j, k, size = nodes.shape[0]
        order = <int> min(order, size - cut, NODES)
        self.nodes, self.scales = nodes, np.ones((size - order + 1, order))
        for first in range(size - order + 1):
            for k in range(order):
                for j in range(order):
                    if j != k:
                        self.scales[first, k] /= nodes[first + k] - nodes[first + j]
        self.axis = Axis(&self.nodes[0], &self.scales[0, 0], size, 0, order, cut, NULL)
        if cut:
            self.before = Stencils(nodes[: cut + 1], order)
            self.axis.before = &self.before.axis


cdef Py_ssize_t weigh(const Axis* axis, double x, Weights* weights) noexcept nogil:
    """Fill in the weights at x, or at the nearer end if x is outside, and give the first node."""
    cdef Py_ssize_t half, first = 0, left = axis.size
    cdef double product = 1.0, slope = 0.0, gap
    cdef int k
    if axis.cut and x < axis.nodes[axis.cut]:
        for k in range(axis.order):
            weights.value[k] = weights.slope[k] = 0.0
        return weigh(axis.before, x, weights)
    x = min(max(x, axis.nodes[0]), axis.nodes[axis.size - 1])
    while left > 1:
        half = left // 2
        first += half if axis.nodes[first + half] <= x else 0
        left -= half
    first = min(max(first + 1 - axis.order // 2, axis.cut), axis.size - axis.order)
    cdef const double* scales = axis.scales + first * axis.order
    for k in range(axis.order):  # the products over the nodes before k, and their derivatives
        weights.value[k], weights.slope[k] = product * scales[k], slope * scales[k]
        gap = x - axis.nodes[first + k]
        product, slope = product * gap, slope * gap + product
    product, slope = 1.0, 0.0
    for k in range(axis.order - 1, -1, -1):  # times those after k
        weights.slope[k] = weights.slope[k] * product + weights.value[k] * slope
        weights.value[k] *= product
        gap = x - axis.nodes[first + k]
        product, slope = product * gap, slope * gap + product
    return first


cdef inline void contract_plane(
    const Axis* axes, const Weights* weights, int order, const double* corner, double* out
) noexcept nogil:
    cdef double[NODES] values, slopes
    cdef int j, k
    for k in range(order):
        values[k] = slopes[k] = 0.0
    for j in range(axes[0].order):
        for k in range(order):
            values[k] += weights[0].value[j] * corner[j * axes[0].stride + k]
            slopes[k] += weights[0].slope[j] * corner[j * axes[0].stride + k]
    out[0] = out[1] = out[2] = 0.0
    for k in range(order):
        out[0] += weights[1].value[k] * values[k]
        out[1] += weights[1].value[k] * slopes[k]
        out[2] += weights[1].slope[k] * values[k]


cdef void contract(
    const Axis* axes, const Weights* weights, int count, const double* corner, double* out
) noexcept nogil:
    """The value, and then the derivative along each of `count` axes."""
    cdef double[AXES + 1] inner
    cdef int j, k
    if count == 2:  # A constant order lets the loops unroll.
        if axes[1].order == NODES:
            contract_plane(axes, weights, NODES, corner, out)
        else:
            contract_plane(axes, weights, axes[1].order, corner, out)
        return
    for k in range(count + 1):
        out[k] = 0.0
    for j in range(axes[0].order):
        contract(axes + 1, weights + 1, count - 1, corner + j * axes[0].stride, inner)
        out[0] += weights[0].value[j] * inner[0]
        out[1] += weights[0].slope[j] * inner[0]
        for k in range(1, count):
            out[k + 1] += weights[0].value[j] * inner[k]


cdef void read_point(
    const Axis* axes, int count, const double* values, Py_ssize_t fields, const double* point,
    double* out,
) noexcept nogil:
    cdef Weights[AXES] weights
    cdef Py_ssize_t field
    cdef int axis
    for axis in range(count):
        values += weigh(&axes[axis], point[axis], &weights[axis]) * axes[axis].stride
    for field in range(fields):
        contract(
            axes, weights, count, values + field * axes[0].size * axes[0].stride,
            out + field * (count + 1),
        )


def interpolate(stencils, const double[:, ::1] values, const double[:, ::1] points, int threads):
    """The value and then the derivatives, as [point, field, 1 + axis].

    There are `stencils` for each of two to five axes, and `values` is [field, node] in C order.
    """
    cdef Axis[AXES] axes
    cdef int axis, count = len(stencils)
    cdef Py_ssize_t point, stride = 1
    for axis in reversed(range(count)):
        axes[axis] = (<Stencils?> stencils[axis]).axis
        axes[axis].stride, stride = stride, stride * axes[axis].size
    result = np.empty((points.shape[0], values.shape[0], count + 1))
    cdef double[:, :, ::1] out = result
    for point in prange(points.shape[0], nogil=True, schedule="static", num_threads=threads):
        read_point(
            axes, count, &values[0, 0], values.shape[0], &points[point, 0], &out[point, 0, 0]
        )
    return result


cdef inline void combine(
    int order, const double* weights, Input rows, Py_ssize_t length, Output out
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double total
    cdef int k
    for i in range(length):
        total = 0.0
        for k in range(order):
            total += weights[k] * rows[k * length + i]
        out[i] = total


cdef void resample_block(
    Input source, int order, const Py_ssize_t* firsts, const Weights* weights, Py_ssize_t targets,
    Py_ssize_t inner, Output out,
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(targets):  # Constant counts let the loops unroll.
        if order == NODES and inner == 1:
            combine(NODES, weights[j].value, source + firsts[j], 1, out + j)
        elif order == NODES:
            combine(NODES, weights[j].value, source + firsts[j] * inner, inner, out + j * inner)
        else:
            combine(order, weights[j].value, source + firsts[j] * inner, inner, out + j * inner)


def resample(Stencils stencils, const double[:, :, ::1] values, const double[::1] x, int threads):
    """Interpolate `values` [outer, node, inner] along its middle axis, at the points x."""
    cdef Py_ssize_t i, outer = values.shape[0], inner = values.shape[2], targets = x.shape[0]
    result = np.empty((outer, targets, inner))
    if not result.size:
        return result
    cdef double[:, :, ::1] out = result
    cdef Py_ssize_t[::1] firsts = np.empty(targets, np.intp)
    cdef list owners = []
    cdef Weights* weights = <Weights*> allocate(owners, targets * sizeof(Weights))
    cdef int order = stencils.axis.order
    for i in range(targets):
        firsts[i] = weigh(&stencils.axis, x[i], &weights[i])
    if outer == 1:
        for i in prange(targets, nogil=True, schedule="static", num_threads=threads):
            resample_block(
                &values[0, 0, 0], order, &firsts[i], weights + i, 1, inner, &out[0, i, 0]
            )
    else:
        for i in prange(outer, nogil=True, schedule="static", num_threads=threads):
            resample_block(
                &values[i, 0, 0], order, &firsts[0], weights, targets, inner, &out[i, 0, 0]
            )
    return result
