"""The implicit scheme's time stepper: the method of lines, adaptive in both space and time.

Each attempt takes one Rosenbrock step. If its local error is too large, the step is shortened
(Hairer and Wanner, Solving Ordinary Differential Equations II, 1996). If it leaves a cell
unresolved, the cell is split and the step is taken again. After each accepted step, cells merge and
split, and the steepest slope is watched for a blow-up.
"""

from libc.math cimport INFINITY, isfinite, pow, sqrt
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from redblue._core.common.element cimport NODES, count_below
from redblue._core.hjb.implicit.dense_output cimport is_checked, keep_step
from redblue._core.hjb.implicit.mesh cimport (
    Cell, Knots, Mesh, Tolerances, measure_modes, merge_cells, release_mesh, set_allowed_errors,
    split_at_knots, split_cells, steepness, values_at, width,
)
from redblue._core.hjb.implicit.rates cimport quadrature_error
from redblue._core.hjb.implicit.rosenbrock cimport start_stepper, take_step
from redblue._core.hjb.implicit.terminal cimport Jumps, adapted_mesh, even_mesh
from redblue._core.hjb.problem cimport (
    RATES, SQUARE, WIN, Budget, Halt, Problem, Term, stays_bounded,
)
from redblue._core.hjb.surface cimport Surface

cdef double TIME_MARGIN = 1e-11  # of the horizon: how far from a jump in time a rate is sampled
cdef double UNRESOLVED = 5.0  # a step that leaves this `truncation` is taken again on finer cells
# The usual bounds on the change of a step's length, and the safety factor on the predicted one.
cdef double MOST_GROWTH = 4.0, MOST_SHRINKAGE = 0.1, SAFETY = 0.9
# The controls' squares vary most where a front passes, and there the embedded estimate far exceeds
# their error. Empirically, they may have this many allowed errors with no loss in the summary.
cdef double SQUARES_MARGIN = 4.0
# Rates that depend on time may change where the solution gives no warning, so they get at least
# this many steps and cells. Other games get at least four cells.
cdef double LEAST_TIMED_STEPS = 32, LEAST_TIMED_CELLS = 12, LEAST_CELLS = 4

cdef enum:
    # A blow-up is this many doublings of the slope, of which the last came ever faster. The counts
    # are empirical: a front that diffusion stops in the end must not reach them.
    DOUBLINGS = 8
    ACCELERATING = 4


cdef void reset(Integrator* ode, const Problem* problem, Budget* budget) noexcept nogil:
    memset(ode, 0, sizeof(Integrator))
    ode.problem, ode.mesh.fields = problem, problem.fields
    start_stepper(&ode.stepper, problem, budget)
    ode.stepper.earliest = TIME_MARGIN * problem.horizon
    ode.stepper.latest = (1 - TIME_MARGIN) * problem.horizon


cdef void release_integrator(Integrator* ode) noexcept nogil:
    release_mesh(&ode.mesh)
    free(ode.stepper.memory)


cdef Halt start_integrator(
    Integrator* ode, const Problem* problem, const Jumps* jumps, Tolerances tolerances,
    Budget* budget,
) noexcept nogil:
    cdef Halt halt
    cdef int i
    reset(ode, problem, budget)
    ode.mesh.tolerances = tolerances
    cdef double cells = LEAST_TIMED_CELLS if ode.stepper.timed else LEAST_CELLS
    ode.mesh.widest = (problem.high - problem.low) / (cells - 0.1)  # rounding must not split them
    ode.blow_up.possible, ode.blow_up.mark = not stays_bounded(problem), INFINITY
    halt = adapted_mesh(&ode.mesh, problem, jumps, budget)
    ode.step = 1e-3 * problem.horizon  # and far below the time to diffuse across the thinnest cell
    if not halt:
        for i in range(ode.mesh.count):
            ode.step = min(ode.step, 1e-3 * (width(&ode.mesh.cells[i]) / problem.game.sigma) ** 2)
    return halt


cdef Halt accept_step(Integrator* ode, double end) noexcept nogil:
    cdef Halt halt = Halt.FINISHED
    cdef int i
    if ode.stepper.dense:
        halt = keep_step(ode.surface, &ode.mesh, ode.stepper.results, ode.tau, end)
    for i in range(ode.mesh.count):
        memcpy(
            ode.mesh.cells[i].values, ode.stepper.results[i].values,
            ode.mesh.fields * NODES * sizeof(double),
        )
    ode.tau = end
    return halt


cdef double step_error(const Integrator* ode) noexcept nogil:
    """The largest local error in allowed errors."""
    cdef double error, worst = 0.0
    cdef int i, field
    for i in range(ode.mesh.count):
        for field in range(ode.mesh.fields):
            error = ode.stepper.results[i].error[field] / (
                ode.mesh.cells[i].allowed[field] + ode.slack
            )
            if SQUARE <= field < WIN:
                error /= SQUARES_MARGIN
            if not isfinite(error):
                return INFINITY
            worst = max(worst, error)
    return worst


cdef double measure_results(Integrator* ode) noexcept nogil:
    """Set how well each cell resolves the end of the step, and return the worst `truncation`."""
    cdef Cell* cell
    cdef double worst = 0.0
    cdef int i
    for i in range(ode.mesh.count):
        cell = &ode.mesh.cells[i]
        measure_modes(cell, &ode.stepper.results[i].values[0][0], ode.mesh.fields)
        cell.truncation = max(cell.truncation, quadrature_error(&ode.stepper, cell, i))
        worst = max(worst, cell.truncation)
    return worst


cdef bint detect_blow_up(Integrator* ode) noexcept nogil:
    """Whether the steepest slope keeps doubling, in times that add up to a finite sum."""
    cdef BlowUpWatch* watch = &ode.blow_up
    cdef double slope = steepness(&ode.mesh, &watch.where), interval, left
    if slope < watch.mark / 1.5:
        watch.mark, watch.marked_at, watch.interval = slope, ode.tau, INFINITY
        watch.doublings = watch.accelerating = 0
    elif slope > 2 * watch.mark:
        interval = ode.tau - watch.marked_at
        watch.accelerating = watch.accelerating + 1 if interval < 0.8 * watch.interval else 0
        watch.mark, watch.marked_at, watch.interval = slope, ode.tau, interval
        watch.doublings += 1
        left = interval / 3  # diffusion sets the pace: half the width, a quarter of the time
        watch.critical = ode.tau + left
        return (
            watch.doublings >= DOUBLINGS and watch.accelerating >= ACCELERATING
            and left < 1e-5 * ode.tau  # so the critical horizon has five digits
        )
    return False


cdef double next_stop(Integrator* ode, double target) noexcept nogil:
    """The target or the next knot in time, whichever comes first. Loads the moving knots."""
    cdef const Term* term
    cdef double horizon = ode.problem.horizon, near = TIME_MARGIN * horizon
    cdef double earliest = 0.0, latest = horizon, now = horizon - ode.tau - 2 * near
    cdef Py_ssize_t span
    cdef int rate
    for rate in range(RATES):
        term = &ode.problem.rate[rate]
        if term.code == NULL:
            continue
        span = count_below(term.code.time_knots, term.code.time_knot_count, now)
        if span and term.code.time_knots[span - 1] > 2 * near:
            earliest = max(earliest, term.code.time_knots[span - 1])
        if span < term.code.time_knot_count:
            latest = min(latest, term.code.time_knots[span])
        if term.moving_knots != NULL:
            ode.mesh.moving[rate] = Knots(
                term.moving_knots + term.span_starts[span],
                term.span_starts[span + 1] - term.span_starts[span],
            )
    ode.stepper.earliest, ode.stepper.latest = earliest + near, latest - near
    return min(horizon - earliest, target)


cdef Halt try_step(Integrator* ode, double stop) noexcept nogil:
    """One attempt, which never passes `stop`. FINISHED means go on, whether or not it was kept."""
    cdef Mesh* mesh = &ode.mesh
    cdef double error, end, step = ode.step
    cdef Halt halt
    if ode.stepper.timed:
        step = min(step, ode.problem.horizon / LEAST_TIMED_STEPS)
    end = stop if ode.tau + 1.05 * step >= stop else ode.tau + step
    step = end - ode.tau
    mesh.tolerances.spread = ode.problem.game.sigma * sqrt(end)
    set_allowed_errors(mesh)
    ode.stepper.dense = ode.surface != NULL and (
        not ode.checks_only or is_checked(ode.problem, ode.tau, end)
    )
    halt = take_step(&ode.stepper, mesh, ode.tau, step)
    if halt:
        return halt
    error = step_error(ode)
    if end != stop or error > 1:
        ode.step = step * min(MOST_GROWTH, max(MOST_SHRINKAGE, SAFETY * pow(error + 1e-10, -0.2)))
    if error > 1:
        return Halt.STALLED if ode.step < 1e-14 * ode.tau + 1e-200 else Halt.FINISHED
    if measure_results(ode) > UNRESOLVED:
        halt = split_cells(mesh)
        if halt or mesh.version != ode.stepper.version:
            ode.step = step
            return halt
    halt = accept_step(ode, end)
    if halt:
        return halt
    if ode.blow_up.possible and detect_blow_up(ode):
        return Halt.BLEW_UP
    merge_cells(mesh)
    return split_cells(mesh)


cdef Halt integrate_to(Integrator* ode, double target) noexcept nogil:
    cdef Halt halt = Halt.FINISHED
    cdef double stop
    while not halt and ode.tau < target:
        stop = next_stop(ode, target)
        halt = split_at_knots(&ode.mesh)
        while not halt and ode.tau < stop:
            halt = try_step(ode, stop)
    return halt


cdef Halt fixed_implicit_run(
    const Problem* problem, int cells, long steps, Surface* surface, double* at_start,
    Budget* budget,
) noexcept nogil:
    """Even elements, and steps that are even in the root of tau."""
    cdef Integrator ode
    cdef double end
    cdef long step = 0
    cdef int i, field
    reset(&ode, problem, budget)
    ode.surface, ode.stepper.dense = surface, True
    cdef Halt halt = even_mesh(&ode.mesh, problem, cells, budget)
    while not halt and step < steps:
        step += 1
        end = problem.horizon * (<double> step / steps) ** 2
        halt = take_step(&ode.stepper, &ode.mesh, ode.tau, end - ode.tau)
        for i in range(0 if halt else ode.mesh.count):
            for field in range(problem.fields):
                if not ode.stepper.results[i].error[field] < 1e100:
                    halt = Halt.BLEW_UP
        halt = halt or accept_step(&ode, end)
    if not halt:
        values_at(&ode.mesh, problem.start, at_start)
    release_integrator(&ode)
    return halt
