"""Runs of the explicit scheme: on one grid, or on three with Richardson extrapolation.

With Δτ proportional to Δx², the error of a smooth game is a series in Δx², so three nested grids
cancel its first two terms and leave O(Δx⁶). See Richardson and Gaunt, Phil. Trans. R. Soc. A 226,
299 (1927).
"""

from libc.math cimport ceil, llround
from libc.stdlib cimport free, malloc
from libc.string cimport memset

from redblue._core.hjb.error_estimate cimport CHECKS, check_time
from redblue._core.hjb.explicit.euler cimport (
    Grid, advance_grid, copy_field, is_finite, start_grid, step_work,
)
from redblue._core.hjb.problem cimport Budget, Halt, Problem, largest_variance
from redblue._core.hjb.surface cimport Surface, append_record, grid_value, has_room

cdef double STABLE = 0.85  # of the longest stable step, so that short waves decay


cdef inline double start_position(const Problem* problem, Py_ssize_t cells) noexcept nogil:
    return (problem.start - problem.low) / (problem.high - problem.low) * cells


cdef double read_start(const Problem* problem, Grid* grid, int field) noexcept nogil:
    copy_field(grid, field, grid.spare)
    return grid_value(grid.spare, grid.cells, start_position(problem, grid.cells))


cdef void add_refined(double* coarse, Py_ssize_t cells, double* fine) noexcept nogil:
    """Interpolate at sixth order. `coarse` has room for two ghost nodes at each end."""
    cdef const double* row = coarse - 2
    cdef Py_ssize_t i
    for i in range(1, 3):
        (coarse - i)[0], coarse[cells + i] = coarse[i], coarse[cells - i]
    for i in range(cells):
        fine[2 * i] += coarse[i]
        fine[2 * i + 1] += (
            150 * (row[i + 2] + row[i + 3]) - 25 * (row[i + 1] + row[i + 4])
            + 3 * (row[i] + row[i + 5])
        ) / 256
    fine[2 * cells] += coarse[cells]


cdef void extrapolate(const Grid* grids, int field, double* scratch, double* out) noexcept nogil:
    """Remove the errors in dx² and dx⁴, by corrections interpolated to the finest grid."""
    cdef Py_ssize_t i, cells = grids[0].cells
    cdef double* middle = scratch + 2
    cdef double* coarse = scratch + 2 * cells + 7
    copy_field(&grids[0], field, coarse)
    copy_field(&grids[1], field, middle)
    copy_field(&grids[2], field, out)
    # Richardson's table: fine + (fine - middle) / 3 is of fourth order, and the rest gives sixth.
    for i in range(cells + 1):
        coarse[i] = (4 * (out[4 * i] - middle[2 * i]) - (middle[2 * i] - coarse[i])) * (1.0 / 45)
    for i in range(2 * cells + 1):
        middle[i] = (out[2 * i] - middle[i]) * (1.0 / 3)
    add_refined(coarse, cells, middle)
    add_refined(middle, 2 * cells, out)


cdef inline double longest_step(const Problem* problem, Resolution resolution) noexcept nogil:
    """The first run's stable step, quartered with each halving.

    A step that a large discount limits would otherwise stay as it was, and so would its error.
    """
    cdef double dx = (problem.high - problem.low) / resolution.cells
    cdef double discount = problem.game.discount * 4.0**resolution.halvings
    return STABLE / (largest_variance(problem) / dx**2 + discount)


cdef double kept_time(const Problem* problem, Resolution resolution, int kept) noexcept nogil:
    if resolution.only_checks:
        return check_time(problem, CHECKS - kept)
    return problem.horizon * (<double> kept / resolution.times) ** 2


cdef long coarsest_steps(
    const Problem* problem, Resolution resolution, double tau, double end
) noexcept nogil:
    """From one kept time to the next.

    Each run must take shorter steps than the one before, or both would share an error and not show
    it. More kept times see to that, but the check times stay as they are, so their steps are at
    least halved. Up to the first check, where a payoff's kinks still tell, Δτ / Δx² is held fixed:
    at some ratios the errors in time and space cancel, and a coarse run is as good as a fine one.
    """
    cdef double steps = (end - tau) / longest_step(problem, resolution)
    cdef long doubled = 1 << resolution.halvings, first = <long> ceil(steps / doubled**2)
    if not resolution.only_checks:
        return <long> ceil(steps)
    return first * doubled**2 if tau == 0 else max(first * doubled, <long> ceil(steps))


cdef double extrapolated_work(const Problem* problem, Resolution resolution) noexcept nogil:
    """The finest grid takes 16 steps for each of the coarsest, and the others cost 3 more."""
    cdef Py_ssize_t cells = resolution.cells, times = resolution.times
    cdef double steps = problem.horizon / longest_step(problem, resolution) + times / 2.0
    return 19 * steps * step_work(problem, 4 * cells) + 30.0 * times * cells


cdef Halt extrapolated_run(
    const Problem* problem, Resolution resolution, Surface* surface, double* at_start,
    double* rougher, Budget* budget,
) noexcept nogil:
    """Run the three grids side by side, and keep what they extrapolate to.

    With the statistics, `rougher` is like `at_start`, but from the two finer grids alone.
    """
    cdef Grid[3] grids
    cdef Py_ssize_t cells = resolution.cells, nodes = 4 * cells + 1
    cdef double* scratch = <double*> malloc((2 * nodes + 8) * sizeof(double))
    cdef double* record
    cdef double end, tau = 0.0
    cdef long steps
    cdef int level, field, kept = resolution.only_checks  # no check reads election day
    cdef Halt halt = Halt.OUT_OF_MEMORY if scratch == NULL else Halt.FINISHED
    memset(grids, 0, sizeof(grids))
    for level in range(3):
        halt = halt or start_grid(&grids[level], problem, cells << level, budget)
    while not halt and kept <= resolution.times:
        end = kept_time(problem, resolution, kept)
        steps = coarsest_steps(problem, resolution, tau, end)
        for level in range(3 if kept else 0):
            halt = halt or advance_grid(
                &grids[level], problem, tau, (end - tau) / steps, steps, budget
            )
            steps *= 4
        if not halt and not has_room(surface, 2 * nodes):
            halt = Halt.EXHAUSTED
        record = NULL if halt else append_record(surface, end, 2 * nodes)
        if record == NULL:
            halt = halt or Halt.OUT_OF_MEMORY
            break
        for field in range(2):
            extrapolate(grids, field, scratch, record + field * nodes)
        tau, kept = end, kept + 1
    for level in range(0 if halt else 3):
        halt = halt if is_finite(&grids[level], problem.fields) else Halt.BLEW_UP
    for field in range(0 if halt else problem.fields):
        extrapolate(grids, field, scratch + nodes, scratch)
        at_start[field] = grid_value(scratch, nodes - 1, start_position(problem, nodes - 1))
    for field in range(0 if halt or problem.fields == 2 else problem.fields):
        rougher[field] = (
            4 * read_start(problem, &grids[2], field) - read_start(problem, &grids[1], field)
        ) / 3
    for level in range(3):
        free(grids[level].memory)
    free(scratch)
    return halt


cdef Halt fixed_explicit_run(
    const Problem* problem, Py_ssize_t cells, long steps, Surface* surface, double* at_start,
    Budget* budget,
) noexcept nogil:
    """Run one grid with even steps, and keep it at up to 128 of them, most of them late."""
    cdef double step = problem.horizon / steps
    cdef double* record
    cdef long target, done = 0
    cdef int kept, field, times = <int> min(128, max(32, 2_000_000 // cells))
    cdef Grid grid
    cdef Halt halt = start_grid(&grid, problem, cells, budget)
    for kept in range(times + 1):
        target = max(llround(steps * (<double> kept / times) ** 2), min(kept, steps))
        if halt or (kept and target == done):
            continue
        halt = advance_grid(&grid, problem, done * step, step, target - done, budget)
        done = target
        record = append_record(surface, problem.horizon * (<double> done / steps), 2 * (cells + 1))
        if record == NULL:
            halt = Halt.OUT_OF_MEMORY
            continue
        for field in range(2):
            copy_field(&grid, field, record + field * (cells + 1))
    if not halt and not is_finite(&grid, problem.fields):
        halt = Halt.BLEW_UP
    for field in range(0 if halt else problem.fields):
        at_start[field] = read_start(problem, &grid, field)
    free(grid.memory)
    return halt
