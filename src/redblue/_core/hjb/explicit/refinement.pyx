"""Halving the explicit scheme's spacing until two extrapolated runs agree within the tolerance.

On a smooth game each halving costs about 8 times more and divides the error by about 50. A jump, or
a kink between nodes, spoils the extrapolation, and the estimate is then more cautious.
"""

from libc.math cimport INFINITY, ceil, fabs, isfinite, log, pow, rint, sqrt

from redblue._core.hamiltonian cimport has_kinks, optimal_control
from redblue._core.hjb.error_estimate cimport (
    CHECKS, Run, Verdict, at_rounding, compare, empty_verdict, error_in_tolerances, keep_result,
    new_run, summary_distance,
)
from redblue._core.hjb.explicit.richardson cimport Resolution, extrapolated_run, extrapolated_work
from redblue._core.hjb.problem cimport (
    DRIFT, FIELDS, STRATEGY, Budget, Halt, Method, Problem, Term, checked_spread, depends_on_time,
    sample,
)
from redblue._core.hjb.surface cimport Layout, Surface, release_surface

cdef enum:
    PROBES = 97  # points at which the final speeds are sampled
    MAX_CELLS = 1 << 16

cdef double GAIN = 50.0  # of one halving on a smooth game; sixth order would give 64
# The error of the finer run, over its difference from the coarser. For a smooth game 1 / 49 would
# do; the margin covers first grids that are too coarse to show the full order.
cdef double REGULAR_FACTOR = 0.25, IRREGULAR_FACTOR = 2.0
# The statistics, which are wanted at one point only, are often good enough a run sooner than the
# values. Their error is then put at this multiple of what the last extrapolation changed.
cdef double STATISTICS_FACTOR = 4.0
# Where a control meets its bound, the extrapolation leaves an erratic error of second order.
cdef double KINKED_GAIN = 6.0, KINKED_FACTOR = 1.0


cdef double widest_spacing(const Problem* problem, Budget* budget) noexcept nogil:
    """A spacing for the coarsest grid that resolves the noise, the speeds and every feature.

    Central differences need a cell Péclet number, speed * spacing / sigma², of at most 1.
    """
    cdef double length = problem.high - problem.low, speed = 0.0
    cdef double spacing = min(length / 12, 1.5 * checked_spread(problem))
    cdef double[PROBES] x, drift
    cdef double[2][PROBES] payoffs
    cdef double slope, here
    cdef int player, i
    for i in range(PROBES):
        x[i] = problem.low + length * i / (PROBES - 1)
    sample(&problem.rate[DRIFT], x, PROBES, problem.horizon, drift, budget)
    for player in range(2):
        sample(&problem.payoff[player], x, PROBES, problem.horizon, payoffs[player], budget)
    for i in range(1, PROBES):
        here = fabs(drift[i])
        for player in range(2):
            slope = (payoffs[player][i] - payoffs[player][i - 1]) / (x[i] - x[i - 1])
            here += fabs(optimal_control(&problem.game, player, slope))
        speed = max(speed, here)
    if speed * spacing > problem.game.sigma**2:
        spacing = problem.game.sigma**2 / speed
    for i in range(2):
        spacing = min(spacing, problem.payoff[i].feature / 4)
    for i in range(STRATEGY):
        spacing = min(spacing, problem.rate[i].feature / 4)
    return spacing


cdef bint breaks_on_nodes(const Problem* problem, Py_ssize_t cells) noexcept nogil:
    cdef const Term* payoff
    cdef double position
    cdef int player, i
    for player in range(2):
        payoff = &problem.payoff[player]
        for i in range(payoff.break_count):
            position = (payoff.breaks[i] - problem.low) / (problem.high - problem.low) * cells
            if fabs(position - rint(position)) > 1e-9:
                return False
    return True


cdef bint rates_are_smooth(const Problem* problem, double* briefest) noexcept nogil:
    """Also find the shortest time between two knots of a rate."""
    cdef const Term* rate
    cdef const double* knots
    cdef bint smooth = True
    cdef int index, i
    briefest[0] = INFINITY
    for index in range(STRATEGY):
        rate = &problem.rate[index]
        if rate.code != NULL:
            smooth &= not rate.break_count and not rate.code.time_knot_count
            smooth &= not rate.moving_breaks
            knots = rate.code.time_knots
            for i in range(1, rate.code.time_knot_count):
                briefest[0] = min(briefest[0], knots[i] - knots[i - 1])
    return smooth


cdef double implicit_work(const Problem* problem, double tolerance) noexcept nogil:
    """About what the implicit scheme spends on a smooth game, as timed."""
    cdef double smooth = (2e7 if problem.fields > 2 else 3e6) * pow(1e-6 / tolerance, 0.25)
    return smooth * max(pow(1e-3 / tolerance, 0.4), 1.0) if has_kinks(&problem.game) else smooth


cdef double remaining_work(
    const Problem* problem, Resolution resolution, const Verdict* verdict, double tolerance,
    bint has_run,
) noexcept nogil:
    """The work of the finest run that seems needed. Without an estimate, a typical error serves."""
    cdef double missing = error_in_tolerances(verdict, tolerance)
    if not isfinite(missing):
        missing = (1e-5 if has_run else 5e-4) / tolerance
    cdef double gain = KINKED_GAIN if has_kinks(&problem.game) else GAIN
    return extrapolated_work(problem, resolution) * pow(
        6.0, max(ceil(log(missing) / log(gain)) - 1, 0 if has_run else 1)
    )


cdef Py_ssize_t first_cells(const Problem* problem, double spacing) noexcept nogil:
    """Enough cells for the spacing, and a few more if that puts every kink on a node."""
    cdef double needed = min((problem.high - problem.low) / spacing, <double> MAX_CELLS)
    cdef Py_ssize_t cells, least = <Py_ssize_t> ceil(needed - 1e-9)
    for cells in range(least, 2 * least + 1):
        if breaks_on_nodes(problem, cells):
            return cells
    return least


cdef Verdict refine_explicit(
    const Problem* problem, double tolerance, bint has_jumps, bint only_if_cheap, Surface* best,
    Budget* budget,
) noexcept nogil:
    """With `only_if_cheap`, give up as soon as the implicit scheme promises to be quicker."""
    cdef Verdict verdict = empty_verdict(Method.EXPLICIT)
    cdef Run coarse, fine = new_run(Layout.SMOOTH_GRID, problem)
    cdef Problem solved = problem[0]  # it drops the statistics once they are good enough
    cdef double[FIELDS] rougher
    cdef double briefest, last_error, statistics_error = 0.0
    cdef int field
    cdef bint regular = rates_are_smooth(problem, &briefest) and not has_jumps
    # A loose tolerance starts from a coarser grid, and keeps fewer times.
    cdef double slack = min(max(pow(tolerance / 1e-6, 0.1), 1.0), 1.5) if regular else 1.0
    cdef Py_ssize_t cells = first_cells(
        problem, min(slack * widest_spacing(problem, budget), problem.game.sigma * sqrt(briefest))
    )
    cdef Resolution resolution = Resolution(cells, <int> (20 / slack + 0.9), False, 0)
    regular &= breaks_on_nodes(problem, cells)
    if problem.fields > 2 and regular and not depends_on_time(problem):
        resolution.times, resolution.only_checks = CHECKS, True  # only `compare` will read it
    cdef double factor = REGULAR_FACTOR if regular else IRREGULAR_FACTOR
    if regular and has_kinks(&problem.game):
        factor = KINKED_FACTOR
    if only_if_cheap and (not regular or depends_on_time(problem)):
        return verdict
    while verdict.halt == Halt.EXHAUSTED and resolution.cells < MAX_CELLS:
        if budget.spent + extrapolated_work(&solved, resolution) > budget.limit or (
            only_if_cheap and implicit_work(problem, tolerance) < remaining_work(
                &solved, resolution, &verdict, tolerance, not fine.halt
            )
        ):
            break
        coarse, fine, last_error = fine, new_run(Layout.SMOOTH_GRID, problem), verdict.error
        fine.halt = extrapolated_run(
            &solved, resolution, &fine.surface, fine.at_start, rougher, budget
        )
        for field in range(solved.fields, problem.fields):
            fine.at_start[field] = coarse.at_start[field]
        if fine.halt == Halt.EXHAUSTED:
            release_surface(&fine.surface)
            fine = coarse
            break
        verdict = empty_verdict(Method.EXPLICIT)
        if not fine.halt and not coarse.halt:
            compare(problem, &coarse, &fine, factor, &verdict)
            if not regular:  # two runs may agree by chance
                verdict.error = max(verdict.error, min(last_error / 8, 1e3 * verdict.error))
            # At one point two runs often agree by chance, so their difference counts double. The
            # values are compared at many points, and their error is a floor.
            verdict.summary_error = max(2 * verdict.summary_error, statistics_error, verdict.error)
        if not fine.halt and solved.fields > 2 and factor == REGULAR_FACTOR:
            statistics_error = STATISTICS_FACTOR * summary_distance(problem, rougher, fine.at_start)
            if statistics_error <= tolerance:
                solved.fields = 2
            else:
                statistics_error = 0.0
        release_surface(&coarse.surface)
        if fine.halt >= Halt.NOT_FINITE or error_in_tolerances(&verdict, tolerance) <= 1:
            verdict.halt = fine.halt
        elif at_rounding(problem, &verdict, tolerance):
            verdict.halt = Halt.STALLED
        resolution.cells, resolution.halvings = 2 * resolution.cells, resolution.halvings + 1
        if not resolution.only_checks:
            resolution.times = resolution.times * 3 // 2
    keep_result(problem, &fine, best, &verdict)
    return verdict
