"""Refining the implicit scheme until it meets a tolerance or confirms a blow-up.

Each run allows a tenth of the last one's local errors, and blurs the jumps so much less that
the blur's error falls to a tenth too.
"""

from libc.math cimport INFINITY, NAN, fabs, pow
from libc.string cimport memset

from ._implicit cimport March, march_to, release_march, start_march
from ._mesh cimport Allowance, values_at
from ._problem cimport Budget, Halt, Problem, checked_spread
from ._surface cimport Layout, Surface, empty_surface, release_surface
from ._terminal cimport Jump, Jumps
from ._verdict cimport Method, Run, Verdict, adopt, least_error, no_verdict, shortfall

cdef double TIGHTEST = 3e-15  # local tolerance; below it, rounding rules


cdef double least_blur(const Problem* problem, const Jumps* jumps) noexcept nogil:
    """The narrowest layer that floating point can hold at every jump."""
    cdef double least = 1e-24 * checked_spread(problem)
    cdef int i
    for i in range(jumps.count):
        if jumps.items[i].rise[0] or jumps.items[i].rise[1]:
            least = max(least, 4e-14 * fabs(jumps.items[i].x))
    return least


cdef double first_blur(
    const Problem* problem, const Jumps* jumps, double exponent, double tolerance
) noexcept nogil:
    cdef const Jump* jump
    cdef double size = 1.0, room = INFINITY, blur
    cdef int i
    for i in range(jumps.count):
        jump = &jumps.items[i]
        size = max(size, fabs(jump.rise[0]), fabs(jump.rise[1]))
        room = min(room, jump.x - (jumps.items[i - 1].x if i else problem.low), problem.high - jump.x)
    blur = checked_spread(problem) * pow(tolerance / size, 1 / exponent)
    for i in range(2):
        if problem.policy[i] != NULL and problem.policy[i].blur > 0:
            blur = min(blur, problem.policy[i].blur)
    # The second run must be able to show what a narrower blur changes.
    blur = max(blur, least_blur(problem, jumps) * pow(10.0, min(1 / exponent, 10.0)))
    return min(blur, room / 100, checked_spread(problem) / 100)


cdef Allowance first_allowance(
    const Problem* problem, double exponent, double tolerance
) noexcept nogil:
    # The values act through exp(-V / sigma²), so no error may come near sigma².
    cdef double loosest = max(2e-3 * min(problem.sigma**2, 1.0), 1e-7)
    cdef Allowance allowance
    memset(&allowance, 0, sizeof(Allowance))
    allowance.tolerance = min(max(tolerance, 1e-10), loosest)
    allowance.most_relaxed = loosest / allowance.tolerance
    allowance.exponent, allowance.reach = exponent, checked_spread(problem)
    return allowance


cdef Halt run_once(
    const Problem* problem, const Jumps* jumps, Allowance allowance, double keep_from, Run* run,
    Verdict* verdict, Budget* budget,
) noexcept nogil:
    cdef March march
    cdef Halt halt = start_march(&march, problem, jumps, allowance, budget)
    run.surface = empty_surface(Layout.ELEMENTS, problem.low, problem.high)
    run.surface.exponent = allowance.exponent
    run.surface.blur = jumps.blur if jumps.count else 0.0
    march.surface, march.keep_from = &run.surface, keep_from
    halt = halt or march_to(&march, problem.horizon)
    if halt:
        release_surface(&run.surface)
    else:
        values_at(&march.mesh, problem.start, run.at_start)
    if halt == Halt.BLEW_UP:
        verdict.critical_horizon, verdict.where = march.runaway.critical, march.runaway.where
    release_march(&march)
    return halt


cdef Verdict refine_implicit(
    const Problem* problem, Jumps* jumps, double exponent, double tolerance, double keep_from,
    Surface* best, Budget* budget,
) noexcept nogil:
    cdef Verdict verdict = no_verdict(Method.IMPLICIT)
    cdef Allowance allowance = first_allowance(problem, exponent, tolerance)
    cdef double critical, blur, contraction = 0.1, least = least_blur(problem, jumps)
    cdef Run run
    jumps.blur = first_blur(problem, jumps, exponent, allowance.tolerance)
    while allowance.tolerance >= TIGHTEST and contraction < 1:
        critical = verdict.critical_horizon
        verdict.halt = run_once(problem, jumps, allowance, keep_from, &run, &verdict, budget)
        if verdict.halt == Halt.BLEW_UP:
            release_surface(best)
            verdict.error = verdict.summary_error = INFINITY
            if 2 * fabs(verdict.critical_horizon - critical) < min(
                0.004 * critical, problem.horizon - critical
            ):
                return verdict
        elif verdict.halt:
            return verdict
        else:
            verdict.critical_horizon = NAN
            adopt(problem, &run, max(0.4, 2 * contraction / (1 - contraction)), best, &verdict)
            if shortfall(&verdict, tolerance) <= 1:
                return verdict
            if contraction > 0.15 or verdict.error < 2 * least_error(problem) > tolerance:
                break
        allowance.tolerance /= 10
        if jumps.count:
            blur = min(max(jumps.blur * pow(0.1, 1 / exponent), least), jumps.blur)
            contraction, jumps.blur = pow(blur / jumps.blur, exponent), blur
            if contraction > 0.7 and verdict.error < INFINITY:
                break
    verdict.halt = Halt.STALLED
    return verdict
