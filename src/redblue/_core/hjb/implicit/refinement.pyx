"""Tightening the implicit scheme until it meets a tolerance or confirms a blow-up.

Level 0 aims at the tolerance, and the cheaper level -1 checks it. Each further level allows a
tenth of the local errors, and blurs the jumps so much less that the blur's error falls alike.
"""

from libc.math cimport fabs, pow, sqrt
from libc.string cimport memset

from redblue._core.hamiltonian cimport has_kinks, value_scale
from redblue._core.hjb.error_estimate cimport (
    Run, Verdict, at_rounding, compare, empty_verdict, error_in_tolerances, keep_result, new_run,
)
from redblue._core.hjb.existence cimport settle_profiles
from redblue._core.hjb.implicit.dense_output cimport keep_checks_only
from redblue._core.hjb.implicit.integrator cimport (
    Integrator, integrate_to, release_integrator, start_integrator,
)
from redblue._core.hjb.implicit.mesh cimport Tolerances, values_at
from redblue._core.hjb.implicit.terminal cimport Jump, Jumps, is_linear
from redblue._core.hjb.problem cimport (
    RATES, VOLATILITY, Budget, Halt, Method, Problem, checked_spread,
)
from redblue._core.hjb.surface cimport LARGE, Layout, Surface, release_surface

cdef double TIGHTEST = 1e-14  # local tolerance; below it, rounding rules
cdef double LOCAL_SHARE = 0.4  # of the tolerance at level 0; empirical, so that it mostly suffices
# Two blow-ups confirm each other if their times agree this well; at the limit of work, less well.
cdef double AGREEMENT = 0.005, LAST_AGREEMENT = 0.05
# Two runs can agree by chance where they misplace a control's kink alike, or share a profile.
# This share of the local tolerance then always counts.
cdef double LEAST_SHARE = 0.7
cdef double PROFILE_GAIN = 5.0  # empirical: a profile errs this much less than `blur_power` says
cdef double SHARPEST = 1e-12  # of a policy that starts from a profile, in spreads
cdef double RETRY_LOOSER = 1000.0  # if no run finishes, the tolerance is raised this many times


cdef struct Levels:
    # What the runs of one refinement share.
    const Problem* problem
    Jumps* jumps
    Budget* budget
    double exponent
    double tolerance  # at level 0
    double height  # of the largest jump, or 1
    bint self_similar  # every jump starts from its own profile
    double least_blur, most_blur


cdef Levels new_levels(
    const Problem* problem, Jumps* jumps, double exponent, double tolerance, Budget* budget
) noexcept nogil:
    """The blur must be far smaller than the room between a jump and the next, or an end."""
    cdef double spread = checked_spread(problem), room = spread
    cdef Levels levels = Levels(problem, jumps, budget, exponent, 0, 1, True, 1e-24 * spread, 0)
    cdef bint has_profile = False
    cdef const Jump* jump
    cdef int i
    levels.tolerance = min(max(LOCAL_SHARE * tolerance, 10 * TIGHTEST), loosest(problem))
    if problem.held[0] or problem.held[1] or problem.rate[VOLATILITY].break_count:
        levels.self_similar = False
    for i in range(jumps.count):
        jump = &jumps.items[i]
        levels.height = max(levels.height, fabs(jump.height[0]), fabs(jump.height[1]))
        room = min(room, jump.x - (jumps.items[i - 1].x if i else problem.low))
        room = min(room, problem.high - jump.x)
        # The narrowest layer that doubles can hold.
        levels.least_blur = max(levels.least_blur, 4e-14 * fabs(jump.x))
        has_profile |= jump.profile != NULL
        # Where diffusion alone rules, the normal distribution is the profile.
        levels.self_similar &= jump.profile != NULL or is_linear(&problem.game, jump)
    levels.most_blur = room / 30
    for i in range(3):
        if problem.policy[i] != NULL and problem.policy[i].blur > 0:
            levels.most_blur = min(levels.most_blur, problem.policy[i].blur * pow(10, 1 / exponent))
    if has_profile and levels.self_similar and problem.fields == 2:
        # Paths will follow this policy, and for them a profile is no better than any other blur.
        levels.most_blur = min(levels.most_blur, max(
            spread * max(pow(levels.tolerance / levels.height, 1 / exponent), SHARPEST),
            1e3 * levels.least_blur,
        ))
    return levels


cdef inline double loosest(const Problem* problem) noexcept nogil:
    """The values act through exp(-V / 2 k σ²), so no local error may come near k σ²."""
    return max(4e-3 * min(value_scale(&problem.game), 1.0), 1e-7)


cdef inline double local_tolerance(const Levels* levels, int level) noexcept nogil:
    return levels.tolerance * pow(0.1, level)


cdef inline double blur_power(const Levels* levels) noexcept nogil:
    """A blur changes the values by about height * (blur / spread) ** this power.

    A profile lacks only the terms that are smaller by another factor of the blur.
    """
    return levels.exponent + levels.self_similar


cdef double needed_blur(const Levels* levels, int level) noexcept nogil:
    """The blur that errs by about a level's local tolerance."""
    cdef double share = local_tolerance(levels, level) / levels.height
    cdef double blur = pow(share, 1 / blur_power(levels))
    if levels.self_similar:  # it also shifts the time, which errs like its square
        blur = min(pow(PROFILE_GAIN * share, 1 / blur_power(levels)), sqrt(share))
    return blur * checked_spread(levels.problem)


cdef double blur_at(const Levels* levels, int level) noexcept nogil:
    """Each level narrows it, so that the runs differ by its error too."""
    cdef double most = levels.most_blur * pow(0.1, (level + 1) / blur_power(levels))
    cdef double blur = min(needed_blur(levels, level), most)
    return max(blur, levels.least_blur) if levels.jumps.count else 0.0


cdef double contraction(const Levels* levels, int level) noexcept nogil:
    """The share of the error that is left after coming from the level below."""
    cdef double least = 0.1
    cdef int rate
    for rate in range(VOLATILITY, RATES):
        if levels.problem.rate[rate].moving_breaks:  # it is only sampled, so the order is low
            least = 0.5
    if not levels.jumps.count:
        return least
    cdef double narrowing = blur_at(levels, level) / blur_at(levels, level - 1)
    return min(max(pow(narrowing, blur_power(levels)), least), 0.98)


cdef Halt run_level(const Levels* levels, int level, Run* run) noexcept nogil:
    cdef const Problem* problem = levels.problem
    cdef Tolerances tolerances
    cdef Integrator ode
    cdef double before = levels.budget.spent
    memset(&tolerances, 0, sizeof(Tolerances))
    tolerances.tolerance = local_tolerance(levels, level)
    tolerances.most_relaxation = loosest(problem) / levels.tolerance
    tolerances.exponent, tolerances.final_spread = levels.exponent, checked_spread(problem)
    run[0] = new_run(Layout.ELEMENTS, problem)
    run.surface.exponent = levels.exponent
    run.surface.blur = levels.jumps.blur = blur_at(levels, level)
    if levels.jumps.count:
        run.halt = settle_profiles(levels.jumps, tolerances.tolerance * min(
            pow(tolerances.final_spread / run.surface.blur, levels.exponent),
            tolerances.most_relaxation,
        ))
        if run.halt:
            return run.halt
    run.halt = start_integrator(&ode, problem, levels.jumps, tolerances, levels.budget)
    ode.surface = &run.surface
    ode.checks_only = level < 0 or problem.fields > 2  # only the comparison will read it
    run.halt = run.halt or integrate_to(&ode, problem.horizon)
    if run.halt:
        release_surface(&run.surface)
    else:
        values_at(&ode.mesh, problem.start, run.at_start)
    if run.halt == Halt.BLEW_UP:
        run.critical_horizon, run.where = ode.blow_up.critical, ode.blow_up.where
    release_integrator(&ode)
    run.work = levels.budget.spent - before
    return run.halt


cdef bint both_blew_up(
    const Problem* problem, const Run* coarse, const Run* fine, double agreement, Verdict* verdict
) noexcept nogil:
    """Whether they did so at nearly the same time, clearly short of the horizon."""
    cdef double critical = fine.critical_horizon, doubt = fabs(critical - coarse.critical_horizon)
    if doubt < agreement * critical and critical + 3 * doubt < problem.horizon:
        verdict.halt, verdict.error = Halt.BLEW_UP, doubt
    return verdict.halt == Halt.BLEW_UP


cdef bint settled(
    const Levels* levels, int level, const Run* coarse, const Run* fine, double tolerance,
    Verdict* verdict,
) noexcept nogil:
    """Judge a run by the one below it, and say whether to stop."""
    cdef double floor, left = contraction(levels, level)
    verdict[0] = empty_verdict(Method.IMPLICIT)
    verdict.critical_horizon, verdict.where = fine.critical_horizon, fine.where
    if both_blew_up(levels.problem, coarse, fine, AGREEMENT, verdict):
        return True
    if not fine.halt and not coarse.halt:  # twice the geometric series' rest, and never under half
        compare(levels.problem, coarse, fine, max(0.5, 2 * left / (1 - left)), verdict)
    cdef bint shared = levels.self_similar and levels.jumps.count
    if shared or has_kinks(&levels.problem.game):
        floor = LEAST_SHARE * local_tolerance(levels, 0 if shared else level)
        verdict.error = max(verdict.error, floor)
        verdict.control_error += floor / checked_spread(levels.problem)
        verdict.summary_error = max(verdict.summary_error, floor)
    if error_in_tolerances(verdict, tolerance) <= 1:
        verdict.halt = Halt.FINISHED
    elif (
        at_rounding(levels.problem, verdict, tolerance) or contraction(levels, level + 1) > 0.5
        or local_tolerance(levels, level + 1) < 0.99 * TIGHTEST
    ):
        verdict.halt = Halt.STALLED
    return verdict.halt != Halt.EXHAUSTED


cdef Halt run_finer(const Levels* levels, int level, Run* fine, Run* finer) noexcept nogil:
    """Two large surfaces are never held at once. If the new run fails, the old one is redone."""
    cdef Budget* budget = levels.budget
    if budget.spent + fine.work > budget.limit:
        return Halt.EXHAUSTED
    if fine.surface.elements.size <= LARGE:
        return run_level(levels, level, finer)
    cdef Halt halt = keep_checks_only(levels.problem, &fine.surface)
    halt = halt or run_level(levels, level, finer)
    if halt > Halt.BLEW_UP:
        release_surface(&fine.surface)
    if Halt.BLEW_UP < halt < Halt.NOT_FINITE:
        budget.limit = budget.spent + 2 * fine.work
        return max(halt, run_level(levels, level - 1, fine))
    return halt


cdef Verdict refine(const Levels* levels, double tolerance, Surface* best) noexcept nogil:
    cdef Verdict verdict = empty_verdict(Method.IMPLICIT)
    cdef Run coarse, fine, finer
    cdef Halt halt
    cdef int level = 0
    if run_level(levels, 0, &fine) > Halt.BLEW_UP:
        verdict.halt = fine.halt
        return verdict
    # A run without its check is worth little, so the check always gets its turn.
    levels.budget.limit = max(levels.budget.limit, levels.budget.spent + 2 * fine.work)
    if run_level(levels, -1, &coarse) >= Halt.NOT_FINITE:
        verdict.halt = coarse.halt
    else:
        while not settled(levels, level, &coarse, &fine, tolerance, &verdict):
            release_surface(&coarse.surface)
            level += 1
            halt = run_finer(levels, level, &fine, &finer)
            if halt > Halt.BLEW_UP:
                verdict.halt = halt
                break
            coarse, fine = fine, finer
    if Halt.BLEW_UP < verdict.halt < Halt.NOT_FINITE:
        both_blew_up(levels.problem, &coarse, &fine, LAST_AGREEMENT, &verdict)
    release_surface(&coarse.surface)
    keep_result(levels.problem, &fine, best, &verdict)
    return verdict


cdef Verdict refine_implicit(
    const Problem* problem, Jumps* jumps, double exponent, double tolerance, Surface* best,
    Budget* budget,
) noexcept nogil:
    cdef Levels levels = new_levels(problem, jumps, exponent, tolerance, budget)
    cdef Levels looser = new_levels(problem, jumps, exponent, RETRY_LOOSER * tolerance, budget)
    cdef Verdict verdict = refine(&levels, tolerance, best)
    cdef Halt halt = verdict.halt
    if (
        Halt.BLEW_UP < halt < Halt.NOT_FINITE and not best.times.size
        and looser.tolerance > 3 * levels.tolerance
    ):  # less exact values are better than none
        budget.limit = budget.spent + budget.limit / 2
        verdict = refine(&looser, RETRY_LOOSER * tolerance, best)
        verdict.halt = verdict.halt or halt
    return verdict
