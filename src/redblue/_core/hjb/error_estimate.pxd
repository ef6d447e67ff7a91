from libc.math cimport pow

from redblue._core.hjb.problem cimport FIELDS, Halt, Method, Problem
from redblue._core.hjb.surface cimport Surface


cdef enum:
    CHECKS = 9  # the times at which two runs are compared


cdef struct Verdict:
    # What refinement has found so far. `halt` is why it ended: FINISHED only if it converged.
    Halt halt
    Method method
    double error  # of the values, or after a blow-up of the critical horizon
    double control_error
    double critical_horizon, where  # of a blow-up, or of the jump with the least exponent
    double exponent  # the power of a jump's blur in the error; see `existence`
    double summary[FIELDS]  # as `summarise` gives it
    double summary_error


cdef struct Run:
    # One pass of a scheme from election day back to t = 0.
    Halt halt
    Surface surface  # empty unless it finished
    double at_start[FIELDS]  # each field at the problem's start and t = 0
    double critical_horizon, where  # if it blew up
    double work  # that an implicit run took


cdef Verdict empty_verdict(Method method) noexcept nogil
cdef Run new_run(int layout, const Problem* problem) noexcept nogil
cdef double summary_distance(
    const Problem* problem, const double* coarse, const double* fine
) noexcept nogil
cdef void compare(
    const Problem* problem, const Run* coarse, const Run* fine, double factor, Verdict* verdict
) noexcept nogil
cdef double least_error(const Problem* problem) noexcept nogil
cdef bint at_rounding(
    const Problem* problem, const Verdict* verdict, double tolerance
) noexcept nogil
cdef void keep_result(
    const Problem* problem, Run* run, Surface* surface, Verdict* verdict
) noexcept nogil


cdef inline double check_time(const Problem* problem, int check) noexcept nogil:
    """The time left at a check. It falls from T to 0.05 T, in ever shorter intervals."""
    return problem.horizon * pow(0.05, pow(check / (CHECKS - 1.0), 1.3))


cdef inline double error_in_tolerances(const Verdict* verdict, double tolerance) noexcept nogil:
    return max(verdict.error, verdict.summary_error) / tolerance
