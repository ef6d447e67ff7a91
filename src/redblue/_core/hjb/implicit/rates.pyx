"""The given functions at the elements' nodes, and the error of integrating them there."""

from libc.math cimport fabs, sqrt
from libc.string cimport memset

from redblue._core.common.element cimport DEGREE, NODES
from redblue._core.common.lanes cimport LANES, lanes, parts
from redblue._core.hamiltonian cimport Point, has_kinks, max_effort, optimal_control, running_cost
from redblue._core.hjb.implicit.condensation cimport INNER
from redblue._core.hjb.implicit.galerkin cimport node_at
from redblue._core.hjb.implicit.mesh cimport Cell, mode_pair, width
from redblue._core.hjb.implicit.moving_breaks cimport project_rate
from redblue._core.hjb.implicit.stepper cimport Stepper, batch_count
from redblue._core.hjb.problem cimport (
    COST, NOISE_STRATEGY, RATES, STRATEGY, VOLATILITY, Halt, Problem, sample,
)
from redblue._core.hjb.surface cimport Cursor, Layout, Surface, read, read_noise, seek

# The nodes miss a kink's mean by up to 0.15 of its highest modes, which averages out as it moves.
cdef double KINK_ERROR = 0.05


cdef Halt project_moving_breaks(Stepper* stepper, int rate, double t) noexcept nogil:
    """Correct the samples of the cells that hold a moving jump or kink."""
    cdef double[NODES] values
    cdef double* samples
    cdef const double* ends
    cdef int index, i
    for index in range(stepper.cells):
        samples, ends = stepper.samples + index * NODES, stepper.points + index * NODES + INNER
        for i in range(NODES):
            values[node_at(i)] = samples[i]
        if project_rate(&stepper.problem.rate[rate], ends[0], ends[1], t, values, stepper.budget):
            return Halt.NOT_FINITE
        for i in range(NODES):
            samples[i] = values[node_at(i)]
    return Halt.FINISHED


cdef void sample_policy(
    Stepper* stepper, const Surface* policy, int rate, double tau
) noexcept nogil:
    cdef int i, player = rate - STRATEGY, count = LANES * batch_count(stepper.cells) * NODES
    cdef double[2] values, slopes
    cdef Cursor cursor
    seek(&cursor, policy, tau)
    for i in range(count):
        read(&cursor, stepper.points[i], values, slopes)
        if rate == NOISE_STRATEGY:
            stepper.samples[i] = read_noise(&cursor, stepper.points[i])
        else:
            stepper.samples[i] = optimal_control(&policy.game, player, slopes[player])
    stepper.budget.spent += (3000.0 if policy.layout == Layout.PAYOFF else 50.0) * count


cdef Halt load_rates(Stepper* stepper, double tau, bint constant_too) noexcept nogil:
    """Sample the rates at the nodes: those that depend on time, or with `constant_too` all."""
    cdef const Problem* problem = stepper.problem
    cdef double t = min(max(problem.horizon - tau, stepper.earliest), stepper.latest)
    cdef int rate, index, i, cells = LANES * batch_count(stepper.cells)
    cdef const Surface* policy
    cdef lanes* target
    for rate in range(RATES if stepper.equations.varies else NOISE_STRATEGY):
        policy = problem.policy[rate - STRATEGY] if rate >= STRATEGY else NULL
        if policy != NULL:
            sample_policy(stepper, policy, rate, tau)
        elif constant_too or (problem.rate[rate].code != NULL and problem.rate[rate].code.timed):
            if sample(
                &problem.rate[rate], stepper.points, cells * NODES, t, stepper.samples,
                stepper.budget,
            ):
                return Halt.NOT_FINITE
            if rate < VOLATILITY and problem.rate[rate].moving_breaks:
                if project_moving_breaks(stepper, rate, t):
                    return Halt.NOT_FINITE
        else:
            continue
        for index in range(cells):
            target = stepper.batches[index // LANES].elements.rates[rate]
            for i in range(NODES):
                parts(target[i])[index % LANES] = stepper.samples[index * NODES + i]
    return Halt.FINISHED


cdef inline double variation(const double* values) noexcept nogil:
    cdef double largest = 0.0
    cdef int i
    for i in range(NODES):
        largest = max(largest, fabs(values[i] - values[0]))
    return largest


cdef double cost_by_strategy(const Problem* problem, int player, int rate, double u) noexcept nogil:
    """About how fast a player's running cost changes with a given control of this size."""
    cdef Point point
    memset(&point, 0, sizeof(Point))
    if rate == NOISE_STRATEGY:
        point.noise = u
    else:
        point.control[rate - STRATEGY] = u
    return 2 * fabs(running_cost(&problem.game, &point, player)) / u


cdef inline void nodal_values(const lanes* field, int lane, double* values) noexcept nogil:
    cdef int i
    for i in range(NODES):
        values[node_at(i)] = parts(field[i])[lane]


cdef double kink_error(const Stepper* stepper, const Cell* cell, int index) noexcept nogil:
    """Like `quadrature_error`, for the kink where a push meets its cap, which the other feels."""
    cdef const Problem* problem = stepper.problem
    cdef double[NODES] push
    cdef double cap, effect, worst = 0.0
    cdef int player, i, capped
    for player in range(2):
        cap, capped = max_effort(&problem.game, player), 0
        nodal_values(stepper.batches[index // LANES].elements.controls[player], index % LANES, push)
        for i in range(NODES):
            capped += fabs(push[i]) == cap
        if 0 < capped and 0 < cap:
            effect = variation(cell.values[1 - player]) / width(cell)
            effect += cost_by_strategy(problem, 1 - player, STRATEGY + player, cap)
            worst = max(worst, effect * mode_pair(push, DEGREE - 1) / cell.allowed[1 - player])
    # The time that paths have spent in this cell.
    effect = min(problem.horizon, width(cell) * sqrt(stepper.tau) / problem.game.sigma)
    return KINK_ERROR * worst * effect


cdef double quadrature_error(const Stepper* stepper, const Cell* cell, int index) noexcept nogil:
    """How far a cell is from integrating its rates well enough, on the scale of `truncation`.

    Diffusion hides a rough rate from the values' own modes, but not the error in its integral.
    The nodes integrate twice the degree that they interpolate, so that error is about the square
    of the rate's highest modes over its variation.
    """
    cdef const Problem* problem = stepper.problem
    cdef double[NODES] values
    cdef double tail, effect, size, worst = 0.0
    # The time that paths spend in this cell, and in thirty like it.
    cdef double exposure = min(
        problem.horizon, 30 * width(cell) * sqrt(problem.horizon) / problem.game.sigma
    )
    cdef int rate, player
    for rate in range(RATES):
        if problem.rate[rate].code == NULL or problem.rate[rate].moving_breaks:
            continue
        nodal_values(stepper.batches[index // LANES].elements.rates[rate], index % LANES, values)
        tail = mode_pair(values, DEGREE - 1)
        for player in range(2 if tail > 0 else 0):
            effect = 1.0  # of a unit of the rate on the value's rate of change
            if rate == VOLATILITY or rate == NOISE_STRATEGY:  # about the value's curvature
                effect = 12 * mode_pair(cell.values[player], 2) / width(cell) ** 2
            elif rate != COST and rate != COST + 1:
                effect = variation(cell.values[player]) / width(cell)
            if rate >= STRATEGY:
                size = fabs(values[0]) + variation(values)
                effect += cost_by_strategy(problem, player, rate, size)
            effect *= exposure / cell.allowed[player]
            worst = max(worst, sqrt(effect * tail * (tail / variation(values))))
    return max(worst, kink_error(stepper, cell, index)) if has_kinks(&problem.game) else worst
