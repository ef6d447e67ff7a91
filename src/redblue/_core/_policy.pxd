from ._surface cimport Surface


cdef extern from "policy.h" nogil:
    void control_parts "rb_control_parts" (const double* powers, double square, double* parts)
    void* line_start "rb_line_start" (void* memory)


cdef struct Piece:
    double powers[8][2]  # [power of s][player], where s runs from -1 to 1


cdef struct Extent:
    double centre, scale, right  # s = (x - centre) * scale


cdef struct Policy:
    const Surface* surface
    bint even  # then a bucket is a cell of the grid, and its piece has the same index
    int buckets  # even parts of the domain
    double low, density  # buckets a unit of x
    int begin, end  # the pieces that are up to date
    Piece* pieces
    Extent* extents
    int* first  # the first piece that reaches into each bucket
    void* memory


cdef bint open_policy(Policy* policy, const Surface* surface) noexcept nogil
cdef void close_policy(Policy* policy) noexcept nogil
cdef void tabulate(Policy* policy, double tau, int lowest, int highest) noexcept nogil


cdef inline int bucket_of(const Policy* policy, double x) noexcept nogil:
    return min(<int> ((x - policy.low) * policy.density), policy.buckets - 1)


cdef inline int piece_of(const Policy* policy, int bucket, double x) noexcept nogil:
    cdef int piece = policy.first[bucket]
    while x > policy.extents[piece].right:
        piece += 1
    return piece


cdef inline void piece_controls(const Piece* piece, double s, double* controls) noexcept nogil:
    cdef double[4] parts
    control_parts(&piece.powers[0][0], s * s, parts)
    controls[0], controls[1] = parts[0] + s * parts[2], parts[1] + s * parts[3]


cdef inline void look_up(const Policy* policy, double x, double* controls) noexcept nogil:
    cdef int piece = piece_of(policy, bucket_of(policy, x), x)
    cdef const Extent* extent = policy.extents + piece
    piece_controls(policy.pieces + piece, (x - extent.centre) * extent.scale, controls)


cdef class PolicyTable:
    cdef Policy policy
    cdef object owner
