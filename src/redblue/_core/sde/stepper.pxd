from libc.stdint cimport uint64_t

from redblue._core.common.element cimport DEGREE
from redblue._core.common.random cimport Generator
from redblue._core.hjb.policy cimport Policy
from redblue._core.hjb.quadratic_form cimport QuadraticForm
from redblue._core.sde.block cimport BLOCK
from redblue._core.sde.dynamics cimport Dynamics, Sampled


cdef struct Block:
    # What a path carries from one step to the next.
    double x[BLOCK]
    float velocity[BLOCK]  # at the last time point; reversed if the path was then reflected
    double cost[2][BLOCK]  # each player's running cost so far
    int place[BLOCK]  # x in the policy's buckets, as a fixed-point number
    double carry[BLOCK]  # what the next step's variance gains, if the diffusivity varies
    Generator generator


cdef struct SinglePiece:
    # A piece of the policy in single precision, which fills one cache line. Its rounding error is
    # far below the least bias that can be asked for.
    float powers[DEGREE][2]


cdef struct Scratch:
    # What one block needs during one step.
    int piece[BLOCK]  # of the policy
    float s[BLOCK]  # the coordinate within the piece
    float slope[2][BLOCK]
    double drift[BLOCK]
    double cost[2][BLOCK]
    float noise[BLOCK]  # standard normals
    double samples[<int> Sampled.ROWS][BLOCK]  # only for the general step


cdef struct Batch:
    # The paths that one thread moves together, so that they share each step's policy table.
    Dynamics* dynamics
    double x0, t0  # where the paths start
    uint64_t seed, stream
    Py_ssize_t size  # the number of paths
    Block* blocks  # the last one is padded with paths that nobody reads
    Scratch* scratch
    double left, right  # the range of the paths' states, in the general step
    # The fast step is for one policy and a constant diffusivity. Only it uses what follows.
    bint fast
    bint quadratic  # whether `form` is the whole Hamiltonian
    QuadraticForm form
    Policy policy
    SinglePiece* pieces  # [policy.capacity]
    int fraction_bits  # of a place, which has 30 in all: finer than the pieces' rounding
    int lowest, highest  # the range of the buckets that hold paths


cdef class Batches:
    cdef Batch* items
    cdef list owners


cdef struct TimePoint:
    double tau  # the time left
    double before, after  # the lengths of the steps on either side
    double* record  # where to write the first path's state, or NULL
    Py_ssize_t stride  # from there to Red's control, and again to each further control


cdef void start_paths(Batch* batch, Py_ssize_t first, Py_ssize_t size) noexcept nogil
cdef void step_paths(Batch* batch, const TimePoint* now) noexcept nogil
