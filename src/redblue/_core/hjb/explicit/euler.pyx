"""Forward Euler steps of the HJB equations, with central differences on an even grid.

    V[i] += a Δτ (V[i+1] - 2 V[i] + V[i-1]) / Δx² + Δτ H(V[i], (V[i+1] - V[i-1]) / 2Δx)

Here a = (σ² + v)/2, and Red's v follows from the same second difference. Mirrored ghost nodes give
the reflecting (Neumann) ends. The error is O(Δτ + Δx²), and the diffusion is stable up to
Δτ = Δx² / 2a. This is the scheme of the paper. `Grid`, in `euler.pxd`, gives the arrays' layout.
"""

from libc.math cimport fabs
from libc.stdlib cimport calloc

from redblue._core.common.platform cimport (
    AVX2, AVX512, Input, Output, avx2_void, avx512_void, simd_level,
)
from redblue._core.hamiltonian cimport (
    Coefficients, Point, diffusivity, hamiltonian, local_diffusivity, optimal_control,
    optimal_noise, velocity,
)
from redblue._core.hjb.problem cimport (
    COST, DRIFT, FIELDS, MEAN, NOISE, SQUARE, STRATEGY, VOLATILITY, WIN, Budget, Halt, Problem,
    depends_on_time, diffusion_varies, has_rates, sample, spend, statistic_source,
)
from redblue._core.hjb.quadratic_form cimport QuadraticForm, read_quadratic_form

cdef enum:
    WIDTH = 8  # the doubles in the widest vector
    WORK_BETWEEN_CHECKS = 10_000_000  # node steps between two looks at the budget
    FEW_STEPS = 200  # a look for overflow costs about as much as five


cdef struct Stencil:
    double below, here, above  # a field at a node and its neighbours


cdef struct Weights:
    # What a step needs, with the grid's spacing and the step's length worked in.
    Coefficients game
    double step, per_horizon
    double diffusion  # ν Δτ / Δx²
    double slope, curvature  # 1 / 2Δx and 1 / Δx²
    QuadraticForm form  # of one step, in the undivided differences V[i+1] - V[i-1]


cdef double smoothed_step(double s) noexcept nogil:
    """The integral up to s of the cubic interpolation kernel: a step, right to fourth order."""
    cdef double a = min(fabs(s), 2.0), half
    if a <= 1:
        half = a * (1 + a * (-0.25 + a * (-1.0 / 3 + a / 8)))
    else:
        half = 0.5 + (a - 2) ** 2 * (2 - (a - 2) ** 2) / 24
    return 0.5 + (half if s > 0 else -half)


cdef inline Py_ssize_t place(const Grid* grid, Py_ssize_t node) noexcept nogil:
    return node % grid.rows * WIDTH + node // grid.rows


cdef void copy_field(const Grid* grid, int field, double* out) noexcept nogil:
    cdef const double* values = grid.values + field * grid.stride
    cdef Py_ssize_t lane, row
    for row in range(grid.rows):
        for lane in range(WIDTH):
            if lane * grid.rows + row <= grid.cells:
                out[lane * grid.rows + row] = values[row * WIDTH + lane]


cdef void start_win_probability(Grid* grid, const Problem* problem) noexcept nogil:
    """The indicator of x < 0, smoothed so that extrapolation works wherever 0 falls."""
    cdef double cells = grid.cells
    cdef double zero = min(max(-problem.low / (problem.high - problem.low), 0.0), 1.0) * cells
    cdef Py_ssize_t i
    for i in range(grid.cells + 1):  # with the images in both ends
        grid.values[WIN * grid.stride + place(grid, i)] = (
            smoothed_step(zero - i) - smoothed_step(-zero - i)
            + 1 - smoothed_step(2 * cells - zero - i)
        )


cdef Halt start_grid(
    Grid* grid, const Problem* problem, Py_ssize_t cells, Budget* budget
) noexcept nogil:
    """The caller frees `grid.memory`."""
    cdef Py_ssize_t i, node, rows = (cells + 1) // WIDTH + 1, count = rows * WIDTH
    # Fields a multiple of 4 kB apart would make loads wait for unrelated stores.
    cdef Py_ssize_t stride = ((count + 2 * WIDTH + 127) // 128 | 1) * 128
    grid.cells, grid.rows, grid.stride = cells, rows, stride
    grid.is_quadratic = read_quadratic_form(&problem.game, &grid.form) and not has_rates(problem)
    # Where the diffusivity varies, `step_statistics` writes the mean noise, wanted or not.
    cdef int fields = FIELDS if problem.fields > 2 and diffusion_varies(problem) else problem.fields
    grid.memory = calloc((2 * fields + STRATEGY + 1) * stride + 2 * WIDTH, sizeof(double))
    if grid.memory == NULL:
        return Halt.OUT_OF_MEMORY
    grid.x = <double*> ((<size_t> grid.memory + 63) // 64 * 64) + WIDTH
    grid.rates = grid.x + stride
    grid.values = grid.x + (1 + STRATEGY) * stride
    grid.spare = grid.values + fields * stride
    for i in range(count):
        node = min(i % WIDTH * rows + i // WIDTH, cells)
        grid.x[i] = (problem.low * (cells - node) + problem.high * node) / cells
    if problem.fields > 2:
        start_win_probability(grid, problem)
    for i in range(2):
        if sample(
            &problem.payoff[i], grid.x, count, problem.horizon, grid.values + i * stride, budget
        ):
            return Halt.NOT_FINITE
    for i in range(STRATEGY):
        if sample(
            &problem.rate[i], grid.x, count, problem.horizon, grid.rates + i * stride, budget
        ):
            return Halt.NOT_FINITE
    return Halt.FINISHED


cdef inline void shift_row(Input source, Output target) noexcept nogil:
    cdef int lane
    for lane in range(WIDTH):
        target[lane] = source[lane]


cdef inline void fill_ghosts(
    double* field, Py_ssize_t count, Py_ssize_t second, Py_ssize_t last_but_one, Py_ssize_t beyond
) noexcept nogil:
    """Mirror both ends, and give each lane its neighbours' end nodes."""
    field[beyond] = field[last_but_one]
    shift_row(field + count - WIDTH - 1, field - WIDTH)
    shift_row(field + 1, field + count)
    (field - WIDTH)[0] = field[second]


cdef inline bint shares_a_square(const QuadraticForm* form) noexcept nogil:
    """Whether both players' forms begin with the same multiple of (p + q)², up to rounding."""
    cdef double own = form.own[0]
    return (
        fabs(form.own[1] - own) + fabs(form.cross[0] - 2 * own) + fabs(form.cross[1] - 2 * own)
        <= 1e-14 * fabs(own)
    )


cdef inline double quadratic(
    const QuadraticForm* form, int player, double p, double q
) noexcept nogil:
    return form.own[player] * (p * p) + form.cross[player] * (p * q) + form.other[player] * (q * q)


cdef inline double diffused(const Weights* w, double keep, const double* at) noexcept nogil:
    return w.diffusion * (at[WIDTH] + (at - WIDTH)[0]) + keep * at[0]


cdef inline void step_quadratic(
    Weights w, Py_ssize_t count, Input red, Input blue, Output new_red, Output new_blue
) noexcept nogil:
    """The values' step when the Hamiltonian is a quadratic form, which needs the fewest products.

    If effort costs both players the same, they share a term in (p + q)², and that is the only one
    with a player's own slope.
    """
    cdef double p, q, shared, keep = 1 - 2 * w.diffusion + w.form.value
    cdef double own = w.form.own[0]
    cdef double other_red = w.form.other[0] - own, other_blue = w.form.other[1] - own
    cdef Py_ssize_t i
    if shares_a_square(&w.form):
        for i in range(count):
            p, q = red[i + WIDTH] - red[i - WIDTH], blue[i + WIDTH] - blue[i - WIDTH]
            shared = own * (p + q) * (p + q)
            new_red[i] = diffused(&w, keep, red + i) + other_red * (q * q) + shared
            new_blue[i] = diffused(&w, keep, blue + i) + other_blue * (p * p) + shared
        return
    for i in range(count):
        p, q = red[i + WIDTH] - red[i - WIDTH], blue[i + WIDTH] - blue[i - WIDTH]
        new_red[i] = diffused(&w, keep, red + i) + quadratic(&w.form, 0, p, q)
        new_blue[i] = diffused(&w, keep, blue + i) + quadratic(&w.form, 1, q, p)


cdef inline Stencil stencil(const double* at) noexcept nogil:
    return Stencil((at - WIDTH)[0], at[0], at[WIDTH])


cdef inline double slope(const Weights* w, Stencil f) noexcept nogil:
    return w.slope * (f.above - f.below)


cdef inline double play(
    const Weights* w, bint varies, Stencil red, Stencil blue, double sigma, Point* point
) noexcept nogil:
    """Set the controls, and return a Δτ / Δx². A constant σ has no rate, and is given as zero."""
    point.control[0] = optimal_control(&w.game, 0, slope(w, red))
    point.control[1] = optimal_control(&w.game, 1, slope(w, blue))
    point.noise = 0.0
    if not varies:
        return w.diffusion
    point.noise = optimal_noise(&w.game, w.curvature * (red.above + red.below - 2 * red.here))
    return local_diffusivity(point, max(sigma, w.game.sigma)) * (w.step * w.curvature)


cdef inline double stepped_value(
    const Weights* w, const Point* point, double diffusion, int player, Stencil f
) noexcept nogil:
    return (
        f.here + diffusion * (f.above + f.below - 2 * f.here)
        + w.step * hamiltonian(&w.game, point, player, f.here, slope(w, f))
    )


cdef inline double stepped_statistic(
    const Weights* w, const Point* point, double diffusion, int field, Stencil f
) noexcept nogil:
    cdef double advection = w.step * w.slope * velocity(point)
    cdef double total = (1 - 2 * diffusion) * f.here
    if field != WIN:
        total += w.step * w.per_horizon * statistic_source(point, field)
    return total + (diffusion - advection) * f.below + (diffusion + advection) * f.above


# The next two loops do their own reading and writing. In a larger helper the compiler would forget
# that an `Input` and an `Output` never overlap, and would not vectorise. `varies` says whether the
# diffusivity does. It is a constant in every call, so that each case has a loop of its own.


cdef inline void step_values(
    Weights w, bint varies, Py_ssize_t count, Py_ssize_t stride, Input old, Input rates, Output red,
    Output blue,
) noexcept nogil:
    cdef Point point
    cdef double a
    cdef Py_ssize_t i
    for i in range(count):
        point.drift = rates[DRIFT * stride + i]
        point.cost[0], point.cost[1] = rates[COST * stride + i], rates[(COST + 1) * stride + i]
        a = play(
            &w, varies, stencil(old + i), stencil(old + stride + i), rates[VOLATILITY * stride + i],
            &point,
        )
        red[i] = stepped_value(&w, &point, a, 0, stencil(old + i))
        blue[i] = stepped_value(&w, &point, a, 1, stencil(old + stride + i))


cdef inline void step_statistics(
    Weights w, bint varies, Py_ssize_t count, Py_ssize_t stride, Input old, Input rates,
    Output mean_red, Output mean_blue, Output square_red, Output square_blue, Output win,
    Output noise,
) noexcept nogil:
    cdef const double* at
    cdef Point point
    cdef double a
    cdef Py_ssize_t i
    for i in range(count):
        at, point.drift = old + i, rates[DRIFT * stride + i]
        a = play(
            &w, varies, stencil(at), stencil(at + stride), rates[VOLATILITY * stride + i], &point
        )
        mean_red[i] = stepped_statistic(&w, &point, a, MEAN, stencil(at + MEAN * stride))
        mean_blue[i] = stepped_statistic(&w, &point, a, MEAN + 1, stencil(at + (MEAN + 1) * stride))
        square_red[i] = stepped_statistic(&w, &point, a, SQUARE, stencil(at + SQUARE * stride))
        square_blue[i] = stepped_statistic(
            &w, &point, a, SQUARE + 1, stencil(at + (SQUARE + 1) * stride)
        )
        win[i] = stepped_statistic(&w, &point, a, WIN, stencil(at + WIN * stride))
        if varies:
            noise[i] = stepped_statistic(&w, &point, a, NOISE, stencil(at + NOISE * stride))


cdef inline void run_case(
    Grid* grid, const Problem* problem, Weights w, bint varies, long steps
) noexcept nogil:
    cdef Py_ssize_t stride = grid.stride, count = grid.rows * WIDTH, second = place(grid, 1)
    cdef Py_ssize_t last_but_one = place(grid, grid.cells - 1), beyond = place(grid, grid.cells + 1)
    cdef double* old = grid.values
    cdef double* new = grid.spare
    cdef int field, fields = problem.fields
    for _ in range(steps):
        for field in range(fields):
            fill_ghosts(old + field * stride, count, second, last_but_one, beyond)
        if grid.is_quadratic:
            step_quadratic(w, count, old, old + stride, new, new + stride)
        else:
            step_values(w, varies, count, stride, old, grid.rates, new, new + stride)
        if fields > 2:
            step_statistics(
                w, varies, count, stride, old, grid.rates, new + MEAN * stride,
                new + (MEAN + 1) * stride, new + SQUARE * stride, new + (SQUARE + 1) * stride,
                new + WIN * stride, new + NOISE * stride,
            )
        old, new = new, old
    grid.values, grid.spare = old, new


cdef inline void run_steps(
    Grid* grid, const Problem* problem, Weights w, long steps
) noexcept nogil:
    if diffusion_varies(problem):
        run_case(grid, problem, w, True, steps)
    else:
        run_case(grid, problem, w, False, steps)


cdef avx2_void run_avx2(Grid* grid, const Problem* problem, Weights w, long steps) noexcept nogil:
    run_steps(grid, problem, w, steps)


cdef avx512_void run_avx512(
    Grid* grid, const Problem* problem, Weights w, long steps
) noexcept nogil:
    run_steps(grid, problem, w, steps)


cdef Weights new_weights(const Problem* problem, const Grid* grid, double step) noexcept nogil:
    cdef double dx = (problem.high - problem.low) / grid.cells
    cdef Weights w
    cdef int player
    w.game, w.step, w.per_horizon = problem.game, step, 1 / problem.horizon
    w.diffusion, w.slope = diffusivity(&problem.game) * step / dx**2, 1 / (2 * dx)
    w.curvature, w.form = 1 / dx**2, grid.form
    w.form.value *= step
    for player in range(2):
        w.form.own[player] *= step * w.slope**2
        w.form.cross[player] *= step * w.slope**2
        w.form.other[player] *= step * w.slope**2
    return w


cdef bint is_finite(const Grid* grid, int fields) noexcept nogil:
    cdef Py_ssize_t field, lane, row
    for field in range(fields):
        for lane in range(WIDTH):
            for row in range(min(grid.rows, grid.cells + 1 - lane * grid.rows)):
                if not fabs(grid.values[field * grid.stride + row * WIDTH + lane]) < 1e100:
                    return False
    return True


cdef Halt advance_grid(
    Grid* grid, const Problem* problem, double tau, double step, long steps, Budget* budget
) noexcept nogil:
    """Take `steps` equal steps from the time left `tau`. A few leave `is_finite` to the caller."""
    cdef Weights w = new_weights(problem, grid, step)
    cdef long burst, done = 0, longest = 1 + WORK_BETWEEN_CHECKS // grid.cells
    cdef Halt halt = Halt.FINISHED
    cdef Py_ssize_t i
    if depends_on_time(problem):
        longest = 1
    while not halt and done < steps:
        burst = min(longest, steps - done)
        for i in range(STRATEGY):
            if problem.rate[i].code != NULL and problem.rate[i].code.timed and sample(
                &problem.rate[i], grid.x, grid.rows * WIDTH, problem.horizon - tau - done * step,
                grid.rates + i * grid.stride, budget,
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
    return halt if steps < FEW_STEPS or is_finite(grid, problem.fields) else Halt.BLEW_UP
