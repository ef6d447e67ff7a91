from redblue._core.hjb.problem cimport Budget, Halt, Problem
from redblue._core.hjb.surface cimport Surface


cdef struct Resolution:
    # How fine an extrapolated run is. Its other two grids have 2 and 4 times the cells.
    Py_ssize_t cells  # of the coarsest grid
    int times  # at which the values are kept, after election day
    bint only_checks  # those are the error estimate's times; else they are even in the root of tau
    int halvings  # of the spacing, since the first run


cdef double extrapolated_work(const Problem* problem, Resolution resolution) noexcept nogil
cdef Halt extrapolated_run(
    const Problem* problem, Resolution resolution, Surface* surface, double* at_start,
    double* rougher, Budget* budget,
) noexcept nogil
cdef Halt fixed_explicit_run(
    const Problem* problem, Py_ssize_t cells, long steps, Surface* surface, double* at_start,
    Budget* budget,
) noexcept nogil
