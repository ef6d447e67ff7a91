from redblue._core.hjb.implicit.mesh cimport Mesh
from redblue._core.hjb.implicit.stepper cimport StepResult
from redblue._core.hjb.problem cimport Halt, Problem
from redblue._core.hjb.surface cimport Surface


cdef Halt keep_step(
    Surface* surface, Mesh* mesh, const StepResult* results, double begin, double end
) noexcept nogil
cdef bint is_checked(const Problem* problem, double begin, double end) noexcept nogil
cdef Halt keep_checks_only(const Problem* problem, Surface* surface) noexcept nogil
