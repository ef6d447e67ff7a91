from ._problem cimport Budget, Problem
from ._surface cimport Surface
from ._terminal cimport Jumps
from ._verdict cimport Verdict


cdef Verdict refine_implicit(
    const Problem* problem, Jumps* jumps, double exponent, double tolerance, Surface* best,
    Budget* budget,
) noexcept nogil
