from ._problem cimport FIELDS, Halt, Problem
from ._surface cimport Surface


cpdef enum Method:
    AUTO
    EXPLICIT
    IMPLICIT


cdef struct Verdict:
    # What refinement has found so far. `halt` is why it ended: FINISHED only if it converged.
    Halt halt
    Method method
    double error
    double critical_horizon, where  # of a blow-up, or of the jump with the least exponent
    double exponent
    double summary[FIELDS]
    double summary_error


cdef struct Run:
    Surface surface
    double at_start[FIELDS]


cdef Verdict no_verdict(Method method) noexcept nogil
cdef void summarise(const Problem* problem, const double* at_start, double* summary) noexcept nogil
cdef void adopt(
    const Problem* problem, Run* run, double factor, Surface* best, Verdict* verdict
) noexcept nogil
cdef double least_error(const Problem* problem) noexcept nogil


cdef inline double shortfall(const Verdict* verdict, double tolerance) noexcept nogil:
    return max(verdict.error, verdict.summary_error) / tolerance
