# The controls at one time, as a table in which many paths look themselves up.

from libc.math cimport INFINITY
from libc.stdlib cimport free, malloc

from ._element cimport DEGREE
from ._surface cimport Cursor, Layout, Surface, edge, read, seek


cdef extern from "policy.h" nogil:
    ctypedef struct Piece "rb_piece":
        double powers[8][2]
        double centre, scale, right

    void piece_controls "rb_controls" (const Piece* piece, double x, double* out)


cdef enum:
    ELEMENT_BUCKETS = 1024


cdef struct Policy:
    const Surface* surface
    int buckets, count  # even parts of the domain; pieces in the table
    double density  # buckets a unit of x
    Piece* pieces
    int* first  # the first piece that reaches into each bucket


cdef inline bint open_policy(Policy* policy, const Surface* surface) noexcept nogil:
    cdef Cursor cursor
    cdef Py_ssize_t index, most = 0
    for index in range(surface.times.size if surface.layout == Layout.ELEMENTS else 1):
        seek(&cursor, surface, surface.times.data[index])
        most = max(most, cursor.cells)
    policy.surface = surface
    policy.buckets = ELEMENT_BUCKETS if surface.layout == Layout.ELEMENTS else <int> most
    policy.density = policy.buckets / (surface.high - surface.low)
    policy.pieces = <Piece*> malloc(most * sizeof(Piece))
    policy.first = <int*> malloc(policy.buckets * sizeof(int))
    return policy.pieces != NULL and policy.first != NULL


cdef inline void close_policy(Policy* policy) noexcept nogil:
    free(policy.pieces)
    free(policy.first)


cdef inline int bucket_of(const Policy* policy, double x) noexcept nogil:
    return min(<int> ((x - policy.surface.low) * policy.density), policy.buckets - 1)


cdef inline void fill_piece(Piece* piece, Cursor* cursor, Py_ssize_t cell) noexcept nogil:
    cdef double left = edge(cursor, cell), right = edge(cursor, cell + 1)
    cdef double[2] values, slopes
    cdef int k, player
    piece.centre, piece.scale = (left + right) / 2, 2 / (right - left)
    piece.right = right if cursor.surface.layout == Layout.ELEMENTS else INFINITY
    read(cursor, piece.centre, values, slopes)
    for k in range(DEGREE):
        for player in range(2):
            piece.powers[k][player] = -0.5 * (k + 1) * piece.scale * cursor.powers[player][k + 1]


cdef inline void tabulate(Policy* policy, double tau, int lowest, int highest) noexcept nogil:
    """Make the table good for these buckets and those between."""
    cdef const Surface* surface = policy.surface
    cdef Cursor cursor
    cdef Py_ssize_t cell
    cdef int reach, bucket = lowest
    seek(&cursor, surface, tau)
    policy.count = 0
    for cell in range(0 if surface.layout == Layout.ELEMENTS else lowest, cursor.cells):
        reach = <int> cell
        if surface.layout == Layout.ELEMENTS:
            reach = bucket_of(policy, edge(&cursor, cell + 1))
        if reach >= lowest:
            fill_piece(&policy.pieces[policy.count], &cursor, cell)
            while bucket <= min(reach, highest):
                policy.first[bucket] = policy.count
                bucket += 1
            policy.count += 1
        if reach > highest:
            break
    policy.pieces[policy.count - 1].right = INFINITY


cdef inline void look_up(const Policy* policy, int bucket, double x, double* out) noexcept nogil:
    cdef const Piece* piece = policy.pieces + policy.first[bucket]
    while x > piece.right:
        piece += 1
    piece_controls(piece, x, out)
