from ._problem cimport Budget, Problem
from ._surface cimport Surface
from ._verdict cimport Verdict


cdef Verdict refine_explicit(
    const Problem* problem, double tolerance, bint has_jumps, bint only_if_cheap, Surface* best,
    Budget* budget,
) noexcept nogil
