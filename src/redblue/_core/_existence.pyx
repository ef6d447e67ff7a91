"""Whether the equilibrium survives a sharp jump in the payoffs.

Close to a jump only its two rises matter, and that problem has no length of its own. So one
run from a unit blur, to ever longer times, shows the limit of ever sharper jumps. The values
at the jump settle like (blur / spread) ** exponent, or fall without end, or blow up.
"""

from libc.math cimport fabs, log10, pow
from libc.string cimport memset

from ._implicit cimport March, march_to, release_march, start_march
from ._mesh cimport Allowance, values_at
from ._problem cimport Budget, Halt, Problem
from ._terminal cimport Jump, Jumps

cdef enum:
    WINDOWS = 28  # each widens the spread by half a decade
    FIRST_VERDICT = 9  # the first window after which a steady fall counts as divergence

cdef double STEADY = 0.008  # an exponent below this cannot be told from zero


cdef Halt follow(March* march, double noise, double* exponent) noexcept nogil:
    cdef double[2] values, before
    cdef double change = 0.0, last_change, rate = 0.0, last_rate
    cdef Halt halt
    cdef int window
    values_at(&march.mesh, 0.0, values)
    for window in range(WINDOWS):
        before[0], before[1], last_change, last_rate = values[0], values[1], change, rate
        halt = march_to(march, pow(10.0, window) / march.problem.sigma**2)
        if halt:
            return halt
        values_at(&march.mesh, 0.0, values)
        change = fabs(values[0] - before[0]) + fabs(values[1] - before[1])
        if window < 2:
            continue
        if change < noise:
            exponent[0] = rate if last_change > noise and 0.1 < rate < 1 else 1.0
            return Halt.FINISHED
        rate = 2 * log10(last_change / change)
        exponent[0] = min(max(min(rate, last_rate), STEADY), 1.0)
        if window >= 4 and (exponent[0] > 0.9 or fabs(rate - last_rate) < 0.02 * rate - 0.002):
            return Halt.FINISHED
        if window >= FIRST_VERDICT and march.runaway.possible and max(rate, last_rate) < STEADY:
            if values[0] + values[1] < before[0] + before[1]:
                return Halt.BLEW_UP
    exponent[0] = max(exponent[0] / 2, STEADY)  # it was still falling
    return Halt.FINISHED


cdef Halt probe(
    const Problem* game, const Jump* jump, double* exponent, Budget* budget
) noexcept nogil:
    cdef double size = max(fabs(jump.rise[0]), fabs(jump.rise[1])), variance = game.sigma**2
    cdef Problem alone
    cdef Allowance allowance
    cdef March march
    cdef Jump centred = jump[0]
    cdef Jumps jumps = Jumps(&centred, 1, 1.0, True)
    exponent[0] = 1.0
    if size * (1 + max(game.coupling[0], game.coupling[1])) < 0.1 * variance:
        return Halt.FINISHED  # nearly the heat equation
    memset(&alone, 0, sizeof(Problem))
    memset(&allowance, 0, sizeof(Allowance))
    alone.coupling[0], alone.coupling[1] = game.coupling[0], game.coupling[1]
    alone.sigma, alone.fields = game.sigma, 2
    alone.low, alone.high, alone.horizon = -1e20, 1e20, 1e30 / variance
    centred.x = 0.0
    allowance.tolerance = 1e-4 * min(size, variance) / (1 + size)
    allowance.most_relaxed = allowance.exponent = 1.0
    cdef Halt halt = start_march(&march, &alone, &jumps, allowance, budget)
    if not halt:
        halt = follow(&march, 3e-4 * min(size, variance), exponent)
    release_march(&march)
    return halt


cdef Halt probe_jumps(
    const Problem* problem, const Jumps* jumps, double* exponent, double* where, Budget* budget
) noexcept nogil:
    """Find the least exponent and its jump. BLEW_UP means that the jump has no solution."""
    cdef const Jump* jump
    cdef double own
    cdef Halt halt
    cdef int i, twin
    exponent[0] = 1.0
    for i in range(jumps.count):
        jump = &jumps.items[i]
        for twin in range(i + 1):
            if mirrors(jump, &jumps.items[twin], 1) or mirrors(jump, &jumps.items[twin], -1):
                break
        if twin == i:
            halt = probe(problem, jump, &own, budget)
            if halt or own < exponent[0]:
                exponent[0], where[0] = own, jump.x
            if halt:
                return halt
    return Halt.FINISHED


cdef inline bint mirrors(const Jump* one, const Jump* other, int sign) noexcept nogil:
    return (
        fabs(one.rise[0] - sign * other.rise[0]) + fabs(one.rise[1] - sign * other.rise[1])
        <= 1e-6 * (fabs(one.rise[0]) + fabs(one.rise[1]))
    )
