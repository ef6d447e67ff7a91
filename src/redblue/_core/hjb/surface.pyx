"""The dense output of a scheme: both players' values, which can be read at any state and time.

A surface is a list of records, one for each kept time; `Layout` says what a record holds. Elements
are read with their own polynomials in x and in time. Even grids are read by Lagrange interpolation
on eight nodes and eight times.
"""

from libc.math cimport INFINITY, sqrt
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy, memset

from redblue._core.common.element cimport DEGREE, NODES, count_below, element
from redblue._core.hamiltonian cimport effort_cost, optimal_control, optimal_noise
from redblue._core.hjb.cole_hopf.heat_integral cimport (
    ACTIVE, HEADER, PASSIVE_VALUE, Outcome, heat_integral,
)

import numpy as np

cdef enum:
    MAX_VALUES = 5 << 23  # 320 MB, which holds the largest fixed grid
    # From 32 MB on, glibc grows a block without copying it. Unwritten pages take no memory.
    MAPPED = 1 << 22

PAYOFF_HEADER = HEADER
PAYOFF_PER_PIECE = 1 + NODES
ELEMENT_TERMS = (TERMS, 2, NODES)

# From eight grid values to the powers of s, which runs from -1 to 1 over the middle cell.
cdef double[STENCIL][STENCIL] SMOOTH_POWERS = np.linalg.inv(
    np.vander(np.arange(-7.0, 8.0, 2.0), increasing=True)
)
# Catmull-Rom: at a node, the slope is the scheme's own central difference.
cdef double[STENCIL][STENCIL] CUBIC_POWERS = np.pad(
    np.array([[-1, 9, 9, -1], [1, -11, 11, -1], [1, -1, -1, 1], [-1, 3, -3, 1]]) / 16,
    [(0, 4), (2, 2)],
)


cdef Surface empty_surface(int layout, double low, double high) noexcept nogil:
    cdef Surface surface
    memset(&surface, 0, sizeof(Surface))
    surface.layout, surface.low, surface.high, surface.exponent = layout, low, high, 1.0
    return surface


cdef bint reserve(Buffer* buffer, Py_ssize_t extra) noexcept nogil:
    cdef Py_ssize_t capacity = max(buffer.size + extra, buffer.capacity * 3 // 2, 64)
    cdef double* grown
    if buffer.size + extra > buffer.capacity:
        if buffer.size > LARGE:
            capacity = max(capacity, MAPPED)
        grown = <double*> realloc(buffer.data, capacity * sizeof(double))
        if grown == NULL:
            return False
        buffer.data, buffer.capacity = grown, capacity
    return True


cdef bint has_room(const Surface* surface, Py_ssize_t size) noexcept nogil:
    return surface.values.size + surface.elements.size + size <= MAX_VALUES


cdef double* append_record(Surface* surface, double tau, Py_ssize_t size) noexcept nogil:
    """Room for one more record, or NULL if memory ran out."""
    cdef Py_ssize_t count = surface.times.size, start = surface.values.size
    if not (
        reserve(&surface.times, 1) and reserve(&surface.starts, 1)
        and reserve(&surface.values, size)
    ):
        return NULL
    surface.times.data[count], surface.starts.data[count] = tau, start
    surface.times.size = surface.starts.size = count + 1
    surface.values.size += size
    return surface.values.data + start


cdef Py_ssize_t append_element(Surface* surface, const SpaceTimeElement* new) noexcept nogil:
    """Its number, or -1 if memory ran out."""
    cdef Py_ssize_t number = surface.elements.size // ELEMENT_SIZE
    if not reserve(&surface.elements, ELEMENT_SIZE):
        return -1
    stored_element(surface, number)[0] = new[0]
    surface.elements.size += ELEMENT_SIZE
    return number


cdef void release_surface(Surface* surface) noexcept nogil:
    free(surface.times.data)
    free(surface.starts.data)
    free(surface.values.data)
    free(surface.elements.data)
    surface[0] = empty_surface(surface.layout, surface.low, surface.high)


cdef void seek(Cursor* cursor, const Surface* surface, double tau) noexcept nogil:
    cdef const double* times = surface.times.data
    cdef Py_ssize_t count = surface.times.size, end = surface.values.size
    cdef Py_ssize_t index = count_below(times, count - 1, tau)
    cursor.surface, cursor.left, cursor.right = surface, INFINITY, -INFINITY
    if surface.layout == Layout.PAYOFF:
        cursor.tau, cursor.cells = tau, (end - HEADER) // (1 + NODES)
    elif surface.layout == Layout.ELEMENTS:
        if index + 1 < count:
            end = <Py_ssize_t> surface.starts.data[index + 1]
        cursor.tau, cursor.cells = tau, end - <Py_ssize_t> surface.starts.data[index]
    else:
        cursor.cells = end // (2 * count) - 1
        # A grid that was kept at this very time is read without its neighbours.
        cursor.terms = 1 if times[index] == tau else <int> min(count, STENCIL)
        if cursor.terms > 1:
            index = max(0, min(index - STENCIL // 2, count - cursor.terms))
        weigh_times(cursor, times + index, tau)
    cursor.record = surface.values.data + <Py_ssize_t> surface.starts.data[index]


cdef inline void weigh_times(Cursor* cursor, const double* times, double tau) noexcept nogil:
    """Lagrange weights in the root of tau, in which layers widen evenly; at the start, in tau."""
    cdef double[STENCIL] at
    cdef double above, below, target = sqrt(tau) if times[0] > 0 else tau
    cdef int i, j
    for i in range(cursor.terms):
        at[i] = sqrt(times[i]) if times[0] > 0 else times[i]
    for i in range(cursor.terms):
        above = below = 1.0
        for j in range(cursor.terms):
            if j != i:
                above *= target - at[j]
                below *= at[i] - at[j]
        cursor.weights[i] = above / below


cdef double edge(const Cursor* cursor, Py_ssize_t index) noexcept nogil:
    cdef const Surface* surface = cursor.surface
    if surface.layout == Layout.ELEMENTS:
        return element_of(cursor, index - 1).right if index else element_of(cursor, 0).left
    if surface.layout == Layout.PAYOFF:
        return cursor.record[HEADER + index]
    return (surface.low * (cursor.cells - index) + surface.high * index) / cursor.cells


cdef inline void to_powers(
    const double* matrix, const double* values, int size, double* powers
) noexcept nogil:
    cdef double total, level = values[size // 2]  # taken out, lest rounding swamp the slope
    cdef int i, k
    for k in range(size):
        total = 0.0
        for i in range(size):
            total += matrix[k * size + i] * (values[i] - level)
        powers[k] = total
    powers[0] += level


cdef void load_element(Cursor* cursor, double x) noexcept nogil:
    cdef Py_ssize_t middle, first = 0, last = cursor.cells - 1
    cdef double[2][NODES] values
    cdef int player
    while first < last:
        middle = (first + last) // 2
        if element_of(cursor, middle).right < x:
            first = middle + 1
        else:
            last = middle
    cdef const SpaceTimeElement* stored = element_of(cursor, first)
    cursor.left, cursor.right = stored.left, stored.right
    element_values(stored, cursor.tau, values)
    for player in range(2):
        to_powers(&element.to_powers[0][0], values[player], NODES, cursor.powers[player])


cdef const double* grid_powers(int layout) noexcept nogil:
    return &CUBIC_POWERS[0][0] if layout == Layout.CUBIC_GRID else &SMOOTH_POWERS[0][0]


cdef void load_grid_cell(Cursor* cursor, double x) noexcept nogil:
    cdef const Surface* surface = cursor.surface
    cdef Py_ssize_t node, cells = cursor.cells
    cdef Py_ssize_t cell = <Py_ssize_t> ((x - surface.low) / (surface.high - surface.low) * cells)
    cdef const double* matrix = grid_powers(surface.layout)
    cdef double[STENCIL] values
    cdef int player, term, i
    cell = max(0, min(cell, cells - 1))
    cursor.left, cursor.right = edge(cursor, cell), edge(cursor, cell + 1)
    for player in range(2):
        for i in range(STENCIL):
            node = mirrored(cell - 3 + i, cells) + player * (cells + 1)
            values[i] = 0.0
            for term in range(cursor.terms):
                values[i] += cursor.weights[term] * cursor.record[2 * term * (cells + 1) + node]
        to_powers(matrix, values, STENCIL, cursor.powers[player])
        cursor.powers[player][DEGREE] = 0.0


cdef void read_exact(const Cursor* cursor, double x, double* values, double* slopes) noexcept nogil:
    cdef Outcome outcome = heat_integral(cursor.record, cursor.cells, x, cursor.tau, False)
    cdef int active = cursor.record[ACTIVE] != 0
    cdef double cost = effort_cost(&cursor.surface.game, active)
    values[active], slopes[active] = cost * outcome.value, cost * outcome.slope
    values[1 - active], slopes[1 - active] = cursor.record[PASSIVE_VALUE], 0.0


cdef void read(Cursor* cursor, double x, double* values, double* slopes) noexcept nogil:
    cdef double s, value, slope
    cdef int player, k
    if cursor.surface.layout == Layout.PAYOFF:
        read_exact(cursor, x, values, slopes)
        return
    if not cursor.left < x < cursor.right:
        if cursor.surface.layout == Layout.ELEMENTS:
            load_element(cursor, x)
        else:
            load_grid_cell(cursor, x)
    s = ((x - cursor.left) - (cursor.right - x)) / (cursor.right - cursor.left)
    for player in range(2):
        value, slope = cursor.powers[player][DEGREE], 0.0
        for k in range(DEGREE - 1, -1, -1):
            slope = slope * s + value
            value = value * s + cursor.powers[player][k]
        values[player], slopes[player] = value, 2 * slope / (cursor.right - cursor.left)


cdef double read_noise(const Cursor* cursor, double x) noexcept nogil:
    """The variance that Red adds at x, which must be the point that was last read."""
    cdef double width = cursor.right - cursor.left, curvature = 0.0
    cdef double s = ((x - cursor.left) - (cursor.right - x)) / width
    cdef int k
    if cursor.surface.game.red_max_noise == 0:
        return 0.0
    for k in range(DEGREE, 1, -1):
        curvature = curvature * s + k * (k - 1) * cursor.powers[0][k]
    return optimal_noise(&cursor.surface.game, 4 * curvature / (width * width))


cdef double grid_value(const double* values, Py_ssize_t cells, double position) noexcept nogil:
    """Interpolate one field of a grid at a position counted in cells."""
    cdef Py_ssize_t cell = max(0, min(<Py_ssize_t> position, cells - 1))
    cdef double[STENCIL] near, powers
    cdef double value = 0.0
    cdef int i
    for i in range(STENCIL):
        near[i] = values[mirrored(cell - 3 + i, cells)]
    to_powers(&SMOOTH_POWERS[0][0], near, STENCIL, powers)
    for i in range(STENCIL - 1, -1, -1):
        value = value * (2 * (position - cell) - 1) + powers[i]
    return value


cdef copy_out(const Buffer* buffer):
    return np.array(<double[:buffer.size]> buffer.data) if buffer.size else np.empty(0)


cdef copy_in(Buffer* buffer, const double[::1] source):
    if not reserve(buffer, source.shape[0]):
        raise MemoryError
    if source.shape[0]:
        memcpy(buffer.data, &source[0], source.shape[0] * sizeof(double))
    buffer.size = source.shape[0]


def restore(state):
    """The inverse of `StoredSurface.state`."""
    cdef StoredSurface stored = StoredSurface()
    stored.surface = empty_surface(state["layout"], state["low"], state["high"])
    stored.surface.game = state["game"]
    stored.surface.blur, stored.surface.exponent = state["blur"], state["exponent"]
    copy_in(&stored.surface.times, state["times"])
    copy_in(&stored.surface.starts, state["starts"])
    copy_in(&stored.surface.values, state["values"])
    copy_in(&stored.surface.elements, state["elements"])
    return stored


cdef class StoredSurface:
    """Owns a surface."""

    def __dealloc__(self):
        release_surface(&self.surface)

    def __reduce__(self):
        return restore, (self.state(),)

    def state(self):
        cdef Surface* s = &self.surface
        return {
            "layout": s.layout, "game": s.game, "low": s.low, "high": s.high, "blur": s.blur,
            "exponent": s.exponent, "times": copy_out(&s.times), "starts": copy_out(&s.starts),
            "values": copy_out(&s.values), "elements": copy_out(&s.elements),
        }

    @property
    def times(self):
        """The times left at which the scheme's steps, or its kept grids, end."""
        return copy_out(&self.surface.times)

    @property
    def blur(self):
        return self.surface.blur

    @property
    def exponent(self):
        return self.surface.exponent

    def controls(self, int player, const double[:] slopes):
        """The player's controls at these slopes of their value, in the game that was solved."""
        result = np.empty(slopes.shape[0])
        cdef double[::1] out = result
        cdef Py_ssize_t i
        for i in range(slopes.shape[0]):
            out[i] = optimal_control(&self.surface.game, player, slopes[i])
        return result

    def noise(self, const double[::1] x, const double[::1] tau):
        """The variance that Red adds at each point."""
        result = np.empty(x.shape[0])
        cdef double[::1] out = result
        cdef double[2] values, slopes
        cdef Cursor cursor
        cdef Py_ssize_t i
        with nogil:
            for i in range(x.shape[0]):
                if i == 0 or tau[i] != tau[i - 1]:
                    seek(&cursor, &self.surface, tau[i])
                read(&cursor, x[i], values, slopes)
                out[i] = read_noise(&cursor, x[i])
        return result

    def __call__(self, const double[::1] x, const double[::1] tau):
        """Values and slopes, as an array [point, value or slope, player]."""
        result = np.empty((x.shape[0], 2, 2))
        cdef double[:, :, ::1] out = result
        cdef Cursor cursor
        cdef Py_ssize_t i
        with nogil:
            for i in range(x.shape[0]):
                if i == 0 or tau[i] != tau[i - 1]:
                    seek(&cursor, &self.surface, tau[i])
                read(&cursor, x[i], &out[i, 0, 0], &out[i, 1, 0])
        return result
