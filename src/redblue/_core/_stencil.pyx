"""Forward Euler steps with central differences and mirrored ghost nodes, on an even grid."""

from libc.math cimport fabs
from libc.stdlib cimport calloc

from ._platform cimport AVX2, AVX512, Input, Output, avx2_void, avx512_void, simd_level
from ._problem cimport (
    COST, DRIFT, FIELDS, MEAN, SQUARE, STRATEGY, WIN, Budget, Halt, Problem, depends_on_time,
    sample, spend,
)

cdef enum:
    PAD = 8  # rows start on a cache line and end on a whole vector


cdef struct Weights:
    # Of undivided differences, in one step.
    double diffusion, drift, step, square
    double spite[2]
    double control, per_horizon


cdef double ramp(double s) noexcept nogil:
    """The integral up to s of the cubic interpolation kernel: a step, right to fourth order."""
    cdef double a = min(fabs(s), 2.0), half
    if a <= 1:
        half = a * (1 + a * (-0.25 + a * (-1.0 / 3 + a / 8)))
    else:
        half = 0.5 + (a - 2) ** 2 * (2 - (a - 2) ** 2) / 24
    return 0.5 + (half if s > 0 else -half)


cdef void mark_wins(Grid* grid, const Problem* problem) noexcept nogil:
    cdef double cells = grid.cells
    cdef double zero = min(max(-problem.low / (problem.high - problem.low), 0.0), 1.0) * cells
    cdef Py_ssize_t i
    for i in range(grid.cells + 1):  # with the images in both ends
        grid.values[WIN][i] = ramp(zero - i) - ramp(-zero - i) + 1 - ramp(2 * cells - zero - i)


cdef Halt start_grid(
    Grid* grid, const Problem* problem, Py_ssize_t cells, Budget* budget
) noexcept nogil:
    """The caller frees `grid.memory`."""
    cdef Py_ssize_t i, stride = (cells // PAD + 3) * PAD
    grid.cells = cells
    grid.memory = calloc((2 * problem.fields + STRATEGY + 1) * stride + 2 * PAD, sizeof(double))
    if grid.memory == NULL:
        return Halt.EXHAUSTED
    grid.x = <double*> ((<size_t> grid.memory + 63) // 64 * 64) + PAD
    for i in range(STRATEGY):
        grid.rates[i] = grid.x + (1 + i) * stride
    for i in range(problem.fields):
        grid.values[i] = grid.x + (1 + STRATEGY + i) * stride
        grid.spare[i] = grid.values[i] + problem.fields * stride
    for i in range(cells + 1):
        grid.x[i] = (problem.low * (cells - i) + problem.high * i) / cells
    if problem.fields == FIELDS:
        mark_wins(grid, problem)
    for i in range(2):
        if sample(&problem.payoff[i], grid.x, cells + 1, problem.horizon, grid.values[i], budget):
            return Halt.NOT_FINITE
    for i in range(STRATEGY):
        if sample(&problem.rate[i], grid.x, cells + 1, problem.horizon, grid.rates[i], budget):
            return Halt.NOT_FINITE
    return Halt.FINISHED


cdef inline void step_values(
    Weights w, Py_ssize_t count, Input red, Input blue, Output new_red, Output new_blue
) noexcept nogil:
    cdef double p, q, pp, qq, shared, keep = 1 - 2 * w.diffusion, cross = 2 * w.square
    cdef Py_ssize_t i
    for i in range(count):
        p, q = red[i + 1] - red[i - 1], blue[i + 1] - blue[i - 1]
        pp, qq, shared = p * p, q * q, cross * p * q
        new_red[i] = (
            keep * red[i] - shared + w.diffusion * (red[i + 1] + red[i - 1])
            - w.square * pp - w.spite[0] * qq
        )
        new_blue[i] = (
            keep * blue[i] - shared + w.diffusion * (blue[i + 1] + blue[i - 1])
            - w.square * qq - w.spite[1] * pp
        )


cdef inline void add_rates(
    Weights w, Py_ssize_t count, Input old, Input drift, Input cost, Output new
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        new[i] += w.drift * drift[i] * (old[i + 1] - old[i - 1]) + w.step * cost[i]


cdef inline void step_rider(
    Weights w, Py_ssize_t count, Input red, Input blue, Input drift, Input own, double linear,
    double quadratic, Input old, Output new,
) noexcept nogil:
    """Step an expectation whose source is linear * u + quadratic * u², with u from `own`."""
    cdef double u, speed
    cdef Py_ssize_t i
    for i in range(count):
        speed = drift[i] + w.control * (red[i + 1] - red[i - 1] + blue[i + 1] - blue[i - 1])
        u = w.control * (own[i + 1] - own[i - 1])
        new[i] = (
            old[i] + w.diffusion * (old[i + 1] + old[i - 1] - 2 * old[i])
            + w.drift * speed * (old[i + 1] - old[i - 1]) + u * (linear + quadratic * u)
        )


cdef inline void run_steps(Grid* grid, const Problem* problem, Weights w, long steps) noexcept nogil:
    cdef Py_ssize_t cells = grid.cells, count = (cells // PAD + 1) * PAD
    cdef double** old = grid.values
    cdef double** new = grid.spare
    cdef double* drift = grid.rates[DRIFT]
    cdef bint has_rates = False
    cdef int field
    for field in range(STRATEGY):
        has_rates |= problem.rate[field].code != NULL
    for _ in range(steps):
        for field in range(problem.fields):
            (old[field] - 1)[0], old[field][cells + 1] = old[field][1], old[field][cells - 1]
        step_values(w, count, old[0], old[1], new[0], new[1])
        if has_rates:
            for field in range(2):
                add_rates(w, count, old[field], drift, grid.rates[COST + field], new[field])
        for field in range(2, problem.fields):
            step_rider(
                w, count, old[0], old[1], drift, old[field % 2],
                w.per_horizon if MEAN <= field < SQUARE else 0.0,
                w.per_horizon if SQUARE <= field < WIN else 0.0, old[field], new[field],
            )
        old, new = new, old
    if steps % 2:
        for field in range(problem.fields):
            grid.values[field], grid.spare[field] = grid.spare[field], grid.values[field]


cdef avx2_void run_avx2(Grid* grid, const Problem* problem, Weights w, long steps) noexcept nogil:
    run_steps(grid, problem, w, steps)


cdef avx512_void run_avx512(
    Grid* grid, const Problem* problem, Weights w, long steps
) noexcept nogil:
    run_steps(grid, problem, w, steps)


cdef Weights weigh(const Problem* problem, Py_ssize_t cells, double step) noexcept nogil:
    cdef double dx = (problem.high - problem.low) / cells
    cdef Weights w
    w.diffusion, w.drift, w.step = problem.sigma**2 / 2 * step / dx**2, step / (2 * dx), step
    w.square = step / (16 * dx**2)
    w.spite[0], w.spite[1] = problem.coupling[0] * w.square, problem.coupling[1] * w.square
    w.control, w.per_horizon = -1 / (4 * dx), step / problem.horizon
    return w


cdef Halt advance_grid(
    Grid* grid, const Problem* problem, double tau, double step, long steps, Budget* budget
) noexcept nogil:
    cdef Weights w = weigh(problem, grid.cells, step)
    cdef long burst, done = 0, longest = 1 + 10_000_000 // grid.cells
    cdef Halt halt = Halt.FINISHED
    cdef Py_ssize_t i
    if depends_on_time(problem):
        longest = 1
    while not halt and done < steps:
        burst = min(longest, steps - done)
        for i in range(STRATEGY):
            if problem.rate[i].code != NULL and problem.rate[i].code.timed and sample(
                &problem.rate[i], grid.x, grid.cells + 1, problem.horizon - tau - done * step,
                grid.rates[i], budget,
            ):
                return Halt.NOT_FINITE
        if simd_level() == AVX512:
            run_avx512(grid, problem, w, burst)
        elif simd_level() == AVX2:
            run_avx2(grid, problem, w, burst)
        else:
            run_steps(grid, problem, w, burst)
        done += burst
        halt = spend(budget, burst * step_work(problem, grid.cells))
    budget.steps += done
    for i in range(grid.cells + 1):
        if not fabs(grid.values[0][i]) + fabs(grid.values[1][i]) < 1e100:
            return Halt.BLEW_UP
    return halt
