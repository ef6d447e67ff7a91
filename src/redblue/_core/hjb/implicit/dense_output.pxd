from redblue._core.hjb.implicit.mesh cimport Mesh
from redblue._core.hjb.implicit.stepper cimport StepResult
from redblue._core.hjb.problem cimport Halt
from redblue._core.hjb.surface cimport Surface


cdef Halt keep_step(
    Surface* surface, Mesh* mesh, const StepResult* results, double begin, double end
) noexcept nogil
