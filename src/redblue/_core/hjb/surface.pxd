from redblue._core.common.element cimport NODES
from redblue._core.hamiltonian cimport Coefficients


cpdef enum Layout:
    # A record for each time step, with the numbers of its `SpaceTimeElement`s from left to right.
    ELEMENTS
    # values[2][n + 1] on an even grid at each time, read with degree 7 or with cubic splines.
    SMOOTH_GRID
    CUBIC_GRID
    # One record with a lone player's payoff over their effort cost, for `heat_integral`.
    PAYOFF


cdef enum:
    TERMS = 5  # of an element's polynomial in time
    ELEMENT_SIZE = 4 + TERMS * 2 * NODES  # in doubles
    LARGE = 1 << 19  # doubles in a `Buffer`, which is 4 MB
    STENCIL = 8
    CHUNK = 32  # cells of a grid that are worked out together, in vectors


cdef struct SpaceTimeElement:
    # Both values on one cell, from one tau to another. It may belong to several steps.
    double left, right, begin, end
    double terms[TERMS][2][NODES]  # as `element_values` weighs them


cdef struct Buffer:
    double* data
    Py_ssize_t size, capacity


cdef struct Surface:
    # Both players' values over x and the time left, tau.
    int layout
    Coefficients game  # turns their slopes into controls
    double low, high
    double blur, exponent  # how jumps were blurred, and the power of that in the error
    Buffer times, starts, values  # of the records; a step ends at its time
    Buffer elements


cdef struct Cursor:
    # Reads a surface at one time, and remembers the last polynomial piece.
    const Surface* surface
    const double* record
    Py_ssize_t cells
    int terms
    double weights[STENCIL]
    double tau, left, right
    double powers[2][NODES]


cdef class StoredSurface:
    cdef Surface surface


cdef Surface empty_surface(int layout, double low, double high) noexcept nogil
cdef double* append_record(Surface* surface, double tau, Py_ssize_t size) noexcept nogil
cdef Py_ssize_t append_element(Surface* surface, const SpaceTimeElement* new) noexcept nogil
cdef bint has_room(const Surface* surface, Py_ssize_t size) noexcept nogil
cdef void release_surface(Surface* surface) noexcept nogil
cdef void seek(Cursor* cursor, const Surface* surface, double tau) noexcept nogil
cdef double edge(const Cursor* cursor, Py_ssize_t index) noexcept nogil
cdef void read(Cursor* cursor, double x, double* values, double* slopes) noexcept nogil
cdef double read_noise(const Cursor* cursor, double x) noexcept nogil
cdef const double* grid_powers(int layout) noexcept nogil
cdef double grid_value(const double* values, Py_ssize_t cells, double position) noexcept nogil


cdef inline SpaceTimeElement* stored_element(
    const Surface* surface, Py_ssize_t number
) noexcept nogil:
    return <SpaceTimeElement*> surface.elements.data + number


cdef inline SpaceTimeElement* element_of(const Cursor* cursor, Py_ssize_t cell) noexcept nogil:
    return stored_element(cursor.surface, <Py_ssize_t> cursor.record[cell])


cdef inline void element_values(
    const SpaceTimeElement* stored, double tau, double[NODES]* values
) noexcept nogil:
    """Both players' values at the nodes, from the two ends and the departure from their line."""
    cdef double s = (tau - stored.begin) / (stored.end - stored.begin), bend = s * (1 - s)
    cdef double[TERMS] weights = [1 - s, s, bend, s * bend, s * (s * bend)]
    cdef double total
    cdef int player, term, i
    for player in range(2):
        for i in range(NODES):
            total = 0.0
            for term in range(TERMS):
                total += weights[term] * stored.terms[term][player][i]
            values[player][i] = total


cdef inline Py_ssize_t mirrored(Py_ssize_t node, Py_ssize_t cells) noexcept nogil:
    """The node that stands for one beyond a reflecting end."""
    while node < 0 or node > cells:
        node = -node if node < 0 else 2 * cells - node
    return node


cdef inline void blend_times(
    const Cursor* cursor, int player, Py_ssize_t first, Py_ssize_t count, double* values
) noexcept nogil:
    """A grid's values at the cursor's time, on `count` nodes from `first` on."""
    cdef Py_ssize_t i, cells = cursor.cells
    cdef const double* grid
    cdef double weight
    cdef int term
    for i in range(count):
        values[i] = 0.0
    for term in range(cursor.terms):
        grid, weight = cursor.record + (2 * term + player) * (cells + 1), cursor.weights[term]
        if 0 <= first <= cells + 1 - count:
            for i in range(count):
                values[i] += weight * grid[first + i]
        else:
            for i in range(count):
                values[i] += weight * grid[mirrored(first + i, cells)]
