# The workspace of a Rosenbrock step, which `rosenbrock` and `rates` share.

from redblue._core.common.element cimport NODES
from redblue._core.common.lanes cimport LANES, lanes
from redblue._core.hjb.implicit.condensation cimport EdgeRow, Field
from redblue._core.hjb.implicit.galerkin cimport Elements, Equations
from redblue._core.hjb.problem cimport FIELDS, Budget, Problem


cdef enum:
    STAGES = 8


cdef struct StepResult:
    # One cell at the end of a step.
    double values[FIELDS][NODES]
    double dense_output[3][2][NODES]  # the values' departure from a straight line over the step
    double error[FIELDS]


cdef struct Batch:
    # LANES cells, and what a step works out on them.
    Elements elements
    Field start[FIELDS]
    Field curvatures[FIELDS]  # at the present stage, if the diffusivity varies
    Field by_time[FIELDS]  # the right-hand side's own derivative in tau
    Field stages[STAGES + 1][FIELDS]  # the last is the error in integrating the sources
    lanes pair_matrix[4 * NODES * NODES]  # of both values, factored
    lanes single_matrix[NODES * NODES]  # of any one statistic


cdef struct Stepper:
    const Problem* problem
    Budget* budget
    Equations equations
    bint timed
    bint dense  # whether the step's dense output is wanted
    bint fixed_ends  # the values at the ends stay as they are, in place of reflecting
    double tau  # at the end of the last step
    double earliest, latest  # rates are sampled between these times, so on one side of a jump
    int cells, capacity
    long version  # of the mesh whose points and rates are loaded
    void* memory  # holds all that follows
    Batch* batches
    StepResult* results
    EdgeRow* pair_rows
    EdgeRow* single_rows
    double* points
    double* samples


cdef inline int batch_count(int cells) noexcept nogil:
    return (cells + LANES - 1) // LANES
