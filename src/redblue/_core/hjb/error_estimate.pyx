"""The a posteriori error estimate: a run is compared with a coarser one.

If the finer run's error is at most a share s of the coarser's, then it is at most s / (1 - s) times
their difference. Each scheme's refinement knows its own s, and passes that factor to `compare` with
a margin of safety. The difference is the largest |ΔV| / `error_scale` over the middle two thirds of
the domain and t ≤ 0.95 T, which is where the error is stated. That scale is at most 1 + |V|.
"""

from libc.math cimport INFINITY, NAN, copysign, fabs, fmod, isnan, sqrt

from redblue._core.hamiltonian cimport optimal_control, value_scale
from redblue._core.hjb.problem cimport (
    FIELDS, MEAN, NOISE, RATES, SQUARE, WIN, Halt, Method, Problem, checked_spread, error_scale,
)
from redblue._core.hjb.surface cimport (
    CHUNK, STENCIL, Cursor, Layout, Surface, blend_times, edge, empty_surface, grid_powers, read,
    release_surface, seek,
)

# The distance between the points that are compared, in elements of the coarser run. It is no simple
# fraction, so that the points fall on every part of an element.
cdef double ELEMENT_STRIDE = 0.23
cdef double ROUNDING = 1e-13  # about what rounding adds up to over a run


cdef struct Weights:
    # Of the nodes around a cell of an even grid, in the value and the slope at one point of it.
    double value[STENCIL]
    double slope[STENCIL]


cdef Verdict empty_verdict(Method method) noexcept nogil:
    cdef Verdict verdict
    cdef int field
    verdict.halt, verdict.method, verdict.exponent = Halt.EXHAUSTED, method, 1.0
    verdict.error = verdict.control_error = verdict.summary_error = INFINITY
    verdict.critical_horizon = verdict.where = NAN
    for field in range(FIELDS):
        verdict.summary[field] = NAN
    return verdict


cdef Run new_run(int layout, const Problem* problem) noexcept nogil:
    cdef Run run
    run.halt, run.surface = Halt.EXHAUSTED, empty_surface(layout, problem.low, problem.high)
    run.surface.game = problem.game
    run.critical_horizon = run.where = NAN
    return run


cdef void summarise(const Problem* problem, const double* at_start, double* summary) noexcept nogil:
    """The values, the controls' means and standard deviations, and the chance that Red wins."""
    cdef int field
    for field in range(problem.fields):
        summary[field] = at_start[field]
    if problem.fields > 2:
        for field in range(2):
            summary[SQUARE + field] = sqrt(
                max(at_start[SQUARE + field] - at_start[MEAN + field] ** 2, 0.0)
            )
        summary[WIN] = min(max(at_start[WIN], 0.0), 1.0)
        summary[NOISE] = max(at_start[NOISE], 0.0) if problem.fields > NOISE else 0.0


cdef inline void widen(double* distance, double difference, double scale) noexcept nogil:
    cdef double relative = fabs(difference) / scale
    if not relative <= distance[0]:
        distance[0] = INFINITY if isnan(relative) else relative


cdef Weights lagrange_weights(const Cursor* cursor, double s) noexcept nogil:
    """At the coordinate s, which runs from -1 to 1 over a cell."""
    cdef const double* powers = grid_powers(cursor.surface.layout)
    cdef double scale = 2 * cursor.cells / (cursor.surface.high - cursor.surface.low)
    cdef Weights weights
    cdef int node, k
    for node in range(STENCIL):
        weights.value[node] = weights.slope[node] = 0.0
    for k in range(STENCIL - 1, -1, -1):
        for node in range(STENCIL):
            weights.slope[node] = weights.slope[node] * s + scale * weights.value[node]
            weights.value[node] = weights.value[node] * s + powers[k * STENCIL + node]
    return weights


cdef inline double value_at(const Weights* weights, const double* nodes) noexcept nogil:
    cdef double total = 0.0
    cdef int node
    for node in range(STENCIL):
        total += weights.value[node] * nodes[node]
    return total


cdef inline double slope_at(const Weights* weights, const double* nodes) noexcept nogil:
    """The middle value is taken out, lest rounding swamp the slope."""
    cdef double total = 0.0
    cdef int node
    for node in range(STENCIL):
        total += weights.slope[node] * (nodes[node] - nodes[STENCIL // 2])
    return total


cdef void widen_on_grids(
    const Problem* problem, const Cursor* coarse, const Cursor* fine, double s,
    const double* variation, double* in_values, double* in_controls,
) noexcept nogil:
    """Take in the coordinate s of the middle cells. The fine grid has two for each of them."""
    cdef Weights before = lagrange_weights(coarse, s)
    cdef Weights after = lagrange_weights(fine, 2 * s - copysign(1, s))
    cdef double[2 * CHUNK + STENCIL] old, new
    cdef double[CHUNK] old_values, values
    cdef double scale, control, old_control
    cdef Py_ssize_t i, count, first = coarse.cells // 6, end = coarse.cells - first
    cdef int player, reach = STENCIL // 2 - 1
    while first < end:
        count = min(CHUNK, end - first)
        for player in range(2):
            blend_times(coarse, player, first - reach, count + STENCIL - 1, old)
            blend_times(fine, player, 2 * first + (s > 0) - reach, 2 * count + STENCIL - 2, new)
            for i in range(count):  # in a loop of its own, which is vectorised
                old_values[i], values[i] = value_at(&before, &old[i]), value_at(&after, &new[2 * i])
            for i in range(count):
                scale = error_scale(values[i], variation[player])
                widen(in_values, values[i] - old_values[i], scale)
            for i in range(count if problem.fields == 2 else 0):
                old_control = optimal_control(&problem.game, player, slope_at(&before, &old[i]))
                control = optimal_control(&problem.game, player, slope_at(&after, &new[2 * i]))
                widen(in_controls, control - old_control, 1 + fabs(control))
        first += count


cdef void widen_distances(
    const Problem* problem, const Surface* coarse, const Surface* fine, double tau, double s,
    double* in_values, double* in_controls,
) noexcept nogil:
    """Take in the relative differences on the middle two thirds, at points of every piece."""
    cdef double sixth = (problem.high - problem.low) / 6
    cdef double low = problem.low + sixth, high = problem.high - sixth
    cdef double x, control, old_control, position = 0.0
    cdef double stride = ELEMENT_STRIDE
    cdef double[2] old, new, old_slopes, slopes, variation
    cdef Cursor before, after
    cdef Py_ssize_t piece
    cdef int player
    seek(&before, coarse, tau)
    seek(&after, fine, tau)
    if coarse.layout == Layout.PAYOFF:  # its pieces are the payoff's, and each read is an integral
        stride = max(stride, before.cells / 30.0)
    read(&after, high, variation, slopes)
    read(&after, (low + high) / 2, new, slopes)
    read(&after, low, old, slopes)
    for player in range(2):
        variation[player] = max(
            fabs(variation[player] - new[player]), fabs(old[player] - new[player])
        )
    if coarse.layout == Layout.SMOOTH_GRID:
        widen_on_grids(problem, &before, &after, s, variation, in_values, in_controls)
        stride = before.cells  # which leaves only the two ends
    x = low
    while True:
        read(&before, x, old, old_slopes)
        read(&after, x, new, slopes)
        for player in range(2):
            widen(in_values, new[player] - old[player], error_scale(new[player], variation[player]))
            control = optimal_control(&problem.game, player, slopes[player])
            old_control = optimal_control(&problem.game, player, old_slopes[player])
            widen(in_controls, control - old_control, 1 + fabs(control))
        if x == high:
            return
        x = low
        while x <= low:
            position += stride
            piece = min(<Py_ssize_t> position, before.cells - 1)
            x = edge(&before, piece)
            x = min(x + (position - piece) * (edge(&before, piece + 1) - x), high)


cdef double least_error(const Problem* problem) noexcept nogil:
    """What no refinement can show: rounding, and the error of a callable's table."""
    cdef double error = ROUNDING + problem.payoff[0].error + problem.payoff[1].error
    cdef int rate
    for rate in range(RATES):
        error += problem.rate[rate].error * problem.horizon
    return error


cdef bint at_rounding(
    const Problem* problem, const Verdict* verdict, double tolerance
) noexcept nogil:
    """Whether the error has reached a floor that lies above the tolerance."""
    return tolerance < 2 * least_error(problem) and verdict.error <= 2 * least_error(problem)


cdef double summary_distance(
    const Problem* problem, const double* coarse, const double* fine
) noexcept nogil:
    """The largest relative difference between two runs' summaries, given their `at_start`."""
    cdef double[FIELDS] old, new
    cdef double distance = 0.0
    cdef int field
    summarise(problem, coarse, old)
    summarise(problem, fine, new)
    for field in range(FIELDS if problem.fields > 2 else 0):
        widen(&distance, new[field] - old[field], 1 + fabs(new[field]))
    return distance


cdef void compare(
    const Problem* problem, const Run* coarse, const Run* fine, double factor, Verdict* verdict
) noexcept nogil:
    """Put the finer run's errors at `factor` times its differences from the coarser."""
    cdef double tau, s, change = 0.0, control_change = 0.0
    cdef double summary_change = summary_distance(problem, coarse.at_start, fine.at_start)
    cdef int check
    for check in range(CHECKS):
        tau = check_time(problem, check)
        s = 2 * fmod(0.37 * (check + 1), 1) - 1  # another part of a grid's cells each time
        widen_distances(problem, &coarse.surface, &fine.surface, tau, s, &change, &control_change)
    verdict.error = factor * change + least_error(problem)
    # Slopes converge an order more slowly; and any error in a value can be a slope over the spread.
    verdict.control_error = 2 * factor * control_change + verdict.error / (
        checked_spread(problem) * value_scale(&problem.game) / problem.game.sigma**2
    )
    verdict.summary_error = factor * summary_change + least_error(problem)


cdef void keep_result(
    const Problem* problem, Run* run, Surface* surface, Verdict* verdict
) noexcept nogil:
    """Make a run the result, if it finished."""
    if run.halt:
        release_surface(&run.surface)
    else:
        summarise(problem, run.at_start, verdict.summary)
    surface[0] = run.surface
