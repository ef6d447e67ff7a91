# Static condensation: solving a linear system on a chain of elements, in time linear in their
# number.
#
# Each element's inner unknowns are eliminated, several elements at once, which leaves a block
# tridiagonal system on the edges. An element's matrix has a `size` by `size` block for each pair of
# its nodes, since `size` fields are coupled. A solve takes `count` such systems with the same
# matrix. Both numbers are constants in every call, so that the loops over them unroll.
#
# There is no pivoting: where the matrix is far from definite the step's error is large, and the
# step is taken again.

from redblue._core.common.element cimport NODES
from redblue._core.common.lanes cimport lanes, parts, splat


cdef enum:
    INNER = NODES - 2  # nodes come in the order of elimination: these, the left end, the right end
    MOST_FIELDS = 5  # in one solve, which has size * count


ctypedef lanes Field[NODES]  # one function on LANES elements, as [node][element]


cdef struct EdgeRow:
    # One edge's row of the tridiagonal system, factored.
    double lower[2][2]
    double inverse[2][2]
    double upper[2][2]
    double unknown[MOST_FIELDS]


cdef inline lanes* block(lanes* matrix, int row, int column, int size) noexcept nogil:
    return matrix + (row * NODES + column) * size * size


cdef inline void invert_block(lanes* entries, int size) noexcept nogil:
    cdef lanes scale
    if size == 1:
        entries[0] = splat(1.0) / entries[0]
        return
    scale = splat(1.0) / (entries[0] * entries[3] - entries[1] * entries[2])
    entries[0], entries[3] = entries[3] * scale, entries[0] * scale
    entries[1], entries[2] = -entries[1] * scale, -entries[2] * scale


cdef inline void subtract_product(
    const lanes* left, const lanes* right, lanes* out, int size
) noexcept nogil:
    cdef lanes[4] total
    cdef int i, k
    for i in range(size * size):
        total[i] = out[i]
        for k in range(size):
            total[i] -= left[i - i % size + k] * right[k * size + i % size]
    for i in range(size * size):
        out[i] = total[i]


cdef inline void eliminate(lanes* matrix, int size) noexcept nogil:
    """Block LU factors of the inner nodes, in place. The corner becomes their Schur complement."""
    cdef lanes[4] factor
    cdef lanes* inverse
    cdef lanes* lower
    cdef int row, column, pivot, i
    for pivot in range(INNER):
        inverse = block(matrix, pivot, pivot, size)
        invert_block(inverse, size)
        for row in range(pivot + 1, NODES):
            lower = block(matrix, row, pivot, size)
            for i in range(size * size):
                factor[i] = splat(0.0)
            subtract_product(lower, inverse, factor, size)
            for i in range(size * size):
                lower[i] = factor[i] = -factor[i]
            for column in range(pivot + 1, NODES):
                subtract_product(
                    factor, block(matrix, pivot, column, size), block(matrix, row, column, size),
                    size,
                )


cdef inline void reduce_row(
    lanes* matrix, const Field* x, int row, int known, bint back, int size, int count, lanes* rest
) noexcept nogil:
    """A row's right-hand sides, less its products with the unknowns of `known` nodes.

    Those are the first nodes, or the last if going `back`. The newest is taken last, and each
    column of a block has its own sum, so that no product waits long for another.
    """
    cdef lanes[MOST_FIELDS][2] sums
    cdef const lanes* entries
    cdef int node, column, field, k
    for field in range(size * count):
        sums[field][0], sums[field][1] = x[field][row], splat(0.0)
    for node in range(known):
        column = NODES - 1 - node if back else node
        entries = block(matrix, row, column, size)
        for field in range(size * count):
            for k in range(size):
                sums[field][k] -= (
                    entries[field % size * size + k] * x[field - field % size + k][column]
                )
    for field in range(size * count):
        rest[field] = sums[field][0] + sums[field][1] if size == 2 else sums[field][0]


cdef inline void substitute_forward(lanes* matrix, Field* x, int size, int count) noexcept nogil:
    cdef lanes[MOST_FIELDS] rest
    cdef int row, field
    for row in range(1, NODES):
        reduce_row(matrix, x, row, min(row, INNER), False, size, count, rest)
        for field in range(size * count):
            x[field][row] = rest[field]


cdef inline void substitute_back(lanes* matrix, Field* x, int size, int count) noexcept nogil:
    cdef lanes[MOST_FIELDS] rest
    cdef const lanes* inverse
    cdef lanes total
    cdef int row, field, k
    for row in range(INNER - 1, -1, -1):
        reduce_row(matrix, x, row, NODES - 1 - row, True, size, count, rest)
        inverse = block(matrix, row, row, size)
        for field in range(size * count):
            total = splat(0.0)
            for k in range(size):
                total += inverse[field % size * size + k] * rest[field - field % size + k]
            x[field][row] = total


cdef inline void assemble_edges(EdgeRow* left, lanes* matrix, int lane, int size) noexcept nogil:
    """Add an eliminated element to the rows of its two edges, working from left to right."""
    cdef int i, j, k
    for i in range(size):
        for j in range(size):
            k = i * size + j
            left[0].inverse[i][j] += parts(block(matrix, INNER, INNER, size)[k])[lane]
            left[0].upper[i][j] = parts(block(matrix, INNER, INNER + 1, size)[k])[lane]
            left[1].lower[i][j] = parts(block(matrix, INNER + 1, INNER, size)[k])[lane]
            left[1].inverse[i][j] = parts(block(matrix, INNER + 1, INNER + 1, size)[k])[lane]


cdef inline void invert(EdgeRow* edge, int size) noexcept nogil:
    cdef double a = edge.inverse[0][0], b, c, d, scale
    if size == 1:
        edge.inverse[0][0] = 1.0 / a
        return
    b, c, d = edge.inverse[0][1], edge.inverse[1][0], edge.inverse[1][1]
    scale = 1.0 / (a * d - b * c)
    edge.inverse[0][0], edge.inverse[0][1] = d * scale, -b * scale
    edge.inverse[1][0], edge.inverse[1][1] = -c * scale, a * scale


cdef inline void factor_edges(EdgeRow* rows, int elements, int size) noexcept nogil:
    """The block Thomas algorithm's elimination."""
    cdef double[2][2] product
    cdef EdgeRow* edge
    cdef int index, i, j, k
    for index in range(elements):
        edge = rows + index
        invert(edge, size)
        for i in range(size):
            for j in range(size):
                product[i][j] = 0.0
                for k in range(size):
                    product[i][j] += edge[1].lower[i][k] * edge.inverse[k][j]
        for i in range(size):
            for j in range(size):
                edge[1].lower[i][j] = product[i][j]
                for k in range(size):
                    edge[1].inverse[i][j] -= product[i][k] * edge.upper[k][j]
    invert(rows + elements, size)


cdef inline void solve_edges(EdgeRow* rows, int elements, int size, int count) noexcept nogil:
    cdef double[MOST_FIELDS] rest, known
    cdef EdgeRow* edge
    cdef int index, field, k
    for field in range(size * count):
        known[field] = rows.unknown[field]
    for index in range(1, elements + 1):
        edge = rows + index
        for field in range(size * count):
            rest[field] = edge.unknown[field]
            for k in range(size):
                rest[field] -= edge.lower[field % size][k] * known[field - field % size + k]
        for field in range(size * count):
            edge.unknown[field] = known[field] = rest[field]
    for index in range(elements, -1, -1):
        edge = rows + index
        for field in range(size * count):
            rest[field] = edge.unknown[field]
            for k in range(size if index < elements else 0):
                rest[field] -= edge.upper[field % size][k] * known[field - field % size + k]
        for field in range(size * count):
            known[field] = 0.0
            for k in range(size):
                known[field] += edge.inverse[field % size][k] * rest[field - field % size + k]
            edge.unknown[field] = known[field]
