from ._problem cimport Budget, Halt, Problem
from ._terminal cimport Jumps


cdef Halt probe_jumps(
    const Problem* problem, const Jumps* jumps, int fields, double* exponent, double* where,
    Budget* budget,
) noexcept nogil
