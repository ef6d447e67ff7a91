from redblue._core.common.element cimport NODES
from redblue._core.hjb.problem cimport FIELDS, RATES, Halt


cdef struct Cell:
    double left, right
    bint pinned  # the left edge is a knot of a rate, and must stay
    double values[FIELDS][NODES]
    double allowed[FIELDS]  # the local error
    double truncation, curvature  # the highest and the lowest nonlinear modes, in allowed errors
    Py_ssize_t element  # the last that `dense_output` kept of it, or -1
    double misfit  # of that element


cdef struct Tolerances:
    # An error confined to a length l has shrunk by (l / final_spread) ** exponent when it matters.
    double tolerance, most_relaxation, exponent, final_spread
    double spread  # the least length to which an error is now confined
    double ranges[FIELDS]  # each field's largest value less its least


cdef struct Knots:
    const double* x
    int count


cdef struct Mesh:
    Cell* cells
    Cell* spare
    int count, capacity, fields
    long version  # changes with the edges
    double widest
    Knots moving[RATES]  # edges for now, which keep a rate's thin features in sight
    Tolerances tolerances


cdef Halt reserve_cells(Mesh* mesh, int count) noexcept nogil
cdef void release_mesh(Mesh* mesh) noexcept nogil
cdef void set_allowed_errors(Mesh* mesh) noexcept nogil
cdef double mode_pair(const double* values, int first) noexcept nogil
cdef void measure_modes(Cell* cell, const double* values, int fields) noexcept nogil
cdef Halt split_cells(Mesh* mesh) noexcept nogil
cdef Halt split_at_knots(Mesh* mesh) noexcept nogil
cdef void merge_cells(Mesh* mesh) noexcept nogil
cdef void values_at(const Mesh* mesh, double x, double* values) noexcept nogil
cdef double steepness(const Mesh* mesh, double* where) noexcept nogil


cdef inline double width(const Cell* cell) noexcept nogil:
    return cell.right - cell.left
