from ._problem cimport FIELDS, STRATEGY, Budget, Halt, Problem


cdef struct Grid:
    Py_ssize_t cells
    double* x
    double* values[FIELDS]
    double* spare[FIELDS]
    double* rates[STRATEGY]
    void* memory


cdef Halt start_grid(
    Grid* grid, const Problem* problem, Py_ssize_t cells, Budget* budget
) noexcept nogil
cdef Halt advance_grid(
    Grid* grid, const Problem* problem, double tau, double step, long steps, Budget* budget
) noexcept nogil


cdef inline double step_work(const Problem* problem, Py_ssize_t cells) noexcept nogil:
    return 0.35 * problem.fields * (cells + 24)
