"""Estimating errors from the differences between successive runs."""

from libc.math cimport INFINITY, NAN, fabs, pow, sqrt

from ._problem cimport FIELDS, MEAN, RATES, SQUARE, WIN, Halt, Problem, error_scale
from ._surface cimport Cursor, Layout, Surface, edge, read, release_surface, seek

cdef enum:
    CHECKS = 9  # times from 0.95 T to 0


cdef Verdict no_verdict(Method method) noexcept nogil:
    cdef Verdict verdict
    cdef int field
    verdict.halt, verdict.method, verdict.exponent = Halt.EXHAUSTED, method, 1.0
    verdict.error = verdict.summary_error = INFINITY
    verdict.critical_horizon = verdict.where = NAN
    for field in range(FIELDS):
        verdict.summary[field] = NAN
    return verdict


cdef void summarise(const Problem* problem, const double* at_start, double* summary) noexcept nogil:
    """The values, the controls' means and standard deviations, and the chance that Red wins."""
    cdef int field
    for field in range(problem.fields):
        summary[field] = at_start[field]
    if problem.fields == FIELDS:
        for field in range(2):
            summary[SQUARE + field] = sqrt(
                max(at_start[SQUARE + field] - at_start[MEAN + field] ** 2, 0.0)
            )
        summary[WIN] = min(max(at_start[WIN], 0.0), 1.0)


cdef double distance_at(
    const Problem* problem, const Surface* coarse, const Surface* fine, double tau
) noexcept nogil:
    """The largest relative difference on the middle two thirds, at points of every piece."""
    cdef double sixth = (problem.high - problem.low) / 6
    cdef double low = problem.low + sixth, high = problem.high - sixth
    cdef double x, position = 0.0, worst = 0.0
    cdef double stride = 0.23 if coarse.layout == Layout.ELEMENTS else 1.37  # in pieces
    cdef double[2] old, new, slopes, spread
    cdef Cursor before, after
    cdef Py_ssize_t piece
    cdef int player
    seek(&before, coarse, tau)
    seek(&after, fine, tau)
    read(&after, low, old, slopes)
    read(&after, high, spread, slopes)
    read(&after, (low + high) / 2, new, slopes)
    for player in range(2):
        spread[player] = max(fabs(spread[player] - new[player]), fabs(old[player] - new[player]))
    x = low
    while True:
        read(&before, x, old, slopes)
        read(&after, x, new, slopes)
        for player in range(2):
            worst = max(
                worst, fabs(new[player] - old[player]) / error_scale(new[player], spread[player])
            )
        if x == high:
            return worst
        x = low
        while x <= low:
            position += stride
            piece = min(<Py_ssize_t> position, before.cells - 1)
            x = edge(&before, piece)
            x = min(x + (position - piece) * (edge(&before, piece + 1) - x), high)


cdef double least_error(const Problem* problem) noexcept nogil:
    """What no refinement can show: rounding, and the error of a callable's table."""
    cdef double error = 1e-13 + problem.payoff[0].error + problem.payoff[1].error
    cdef int rate
    for rate in range(RATES):
        error += problem.rate[rate].error * problem.horizon
    return error


cdef void adopt(
    const Problem* problem, Run* run, double factor, Surface* best, Verdict* verdict
) noexcept nogil:
    """Make a finished run the best, with an error of `factor` times its change from the last."""
    cdef double[FIELDS] summary
    cdef double tau, change = 0.0, summary_change = 0.0
    cdef int check, field
    summarise(problem, run.at_start, summary)
    if best.times.size:
        for check in range(CHECKS):
            tau = problem.horizon * pow(0.05, (check / (CHECKS - 1.0)) ** 1.3)
            change = max(change, distance_at(problem, best, &run.surface, tau))
        for field in range(FIELDS if problem.fields == FIELDS else 0):
            summary_change = max(
                summary_change,
                fabs(summary[field] - verdict.summary[field]) / (1 + fabs(summary[field])),
            )
        verdict.error = factor * change + least_error(problem)
        verdict.summary_error = factor * summary_change + least_error(problem)
    for field in range(problem.fields):
        verdict.summary[field] = summary[field]
    release_surface(best)
    best[0] = run.surface
