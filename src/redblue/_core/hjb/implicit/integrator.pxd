from redblue._core.hjb.implicit.mesh cimport Mesh, Tolerances
from redblue._core.hjb.implicit.stepper cimport Stepper
from redblue._core.hjb.implicit.terminal cimport Jumps
from redblue._core.hjb.problem cimport Budget, Halt, Problem
from redblue._core.hjb.surface cimport Surface


cdef struct BlowUpWatch:
    # Watches the steepest slope. A blow-up doubles it in ever shorter times.
    bint possible
    double mark, marked_at, interval  # the slope at the last doubling, when, and how long it took
    int doublings, accelerating
    double critical, where


cdef struct Integrator:
    const Problem* problem
    Mesh mesh
    Stepper stepper
    BlowUpWatch blow_up
    Surface* surface  # NULL to keep nothing
    double tau, step
    double slack  # added to the error allowed in a step, if only a steady state is wanted
    bint checks_only  # keep only the steps at whose times `error_estimate` compares runs


cdef Halt start_integrator(
    Integrator* ode, const Problem* problem, const Jumps* jumps, Tolerances tolerances,
    Budget* budget,
) noexcept nogil
cdef Halt integrate_to(Integrator* ode, double target) noexcept nogil
cdef void release_integrator(Integrator* ode) noexcept nogil
cdef Halt fixed_implicit_run(
    const Problem* problem, int cells, long steps, Surface* surface, double* at_start,
    Budget* budget,
) noexcept nogil
