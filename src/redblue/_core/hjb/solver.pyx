"""The entry points: solving one game, or many at once on OpenMP threads.

A game with one active player may have an exact solution. Otherwise each sharp jump in its payoffs
is first tested for a blow-up (`existence`). Then the explicit scheme is tried if it promises to be
cheap, and the implicit scheme takes whatever is left.
"""

from cython.parallel cimport prange
from libc.math cimport INFINITY, NAN
from libc.string cimport memset

from redblue._core.common.platform cimport Flag
from redblue._core.hamiltonian cimport Coefficients, from_numbers
from redblue._core.hjb.cole_hopf.refinement cimport lone_player, solve_cole_hopf
from redblue._core.hjb.error_estimate cimport (
    Run, Verdict, empty_verdict, keep_result, least_error, new_run,
)
from redblue._core.hjb.existence cimport probe_jumps, release_jumps
from redblue._core.hjb.explicit.refinement cimport refine_explicit
from redblue._core.hjb.explicit.richardson cimport fixed_explicit_run
from redblue._core.hjb.implicit.integrator cimport fixed_implicit_run
from redblue._core.hjb.implicit.refinement cimport refine_implicit
from redblue._core.hjb.implicit.terminal cimport Jumps, find_jumps
from redblue._core.hjb.problem cimport (
    FIELDS, NOISE, STRATEGY, VOLATILITY, WIN, Budget, Halt, Method, Problem, StoredTerm, Term,
    range_over_variance, stays_bounded,
)
from redblue._core.hjb.surface cimport (
    Layout, StoredSurface, Surface, empty_surface, release_surface,
)

cdef enum:
    FUNCTIONS = 2 + STRATEGY  # of a game: both payoffs, and the rates that are not strategies
    VERDICT_COLUMNS = 12

cdef double WORK_LIMIT = 7.5e8  # for each field; with the retries, a solve gives up after seconds
cdef double ROUGH_TOLERANCE = 1e-3  # for a solve that need only show whether the values blow up
# From this payoff range over sigma² on, a lone player's exact solution is far quicker to find.
# Below it a mesh is as good, and quicker to read.
cdef double EXACT_FROM = 100.0

# A row of results. The last eight are the summary.
COLUMNS = (
    "halt", "method", "error", "critical_horizon", "where", "exponent", "fault_x", "fault_t",
    "steps", "summary_error", "control_error", "range_over_variance", "value_red", "value_blue",
    "mean_control_red", "mean_control_blue", "std_control_red", "std_control_blue",
    "win_probability", "mean_noise",
)


cdef void write_row(
    const Problem* problem, const Verdict* verdict, const Budget* budget, double* row
) noexcept nogil:
    cdef int field
    row[0], row[1], row[2] = <int> verdict.halt, <int> verdict.method, verdict.error
    row[3], row[4], row[5] = verdict.critical_horizon, verdict.where, verdict.exponent
    row[6], row[7], row[8] = budget.fault_x, budget.fault_t, budget.steps
    row[9], row[10] = verdict.summary_error, verdict.control_error
    row[11] = range_over_variance(problem)
    for field in range(FIELDS):
        row[VERDICT_COLUMNS + field] = verdict.summary[field]


cdef Problem new_problem(const double* numbers, double start, bint summary) noexcept nogil:
    cdef const double* others = numbers + sizeof(Coefficients) // sizeof(double)
    cdef Problem problem
    memset(&problem, 0, sizeof(Problem))
    problem.game = from_numbers(numbers)
    problem.horizon, problem.low, problem.high = others[0], others[1], others[2]
    problem.start, problem.fields = problem.low, 2
    if summary:
        problem.start, problem.fields = start, FIELDS if problem.game.red_max_noise else NOISE
    return problem


cdef void set_function(Problem* problem, int index, const Term* term) noexcept nogil:
    """Set one of the game's functions: both payoffs, and then the rates."""
    if index < 2:
        problem.payoff[index] = term[0]
    else:
        problem.rate[index - 2] = term[0]
    if index == 2 + VOLATILITY and term.code != NULL:
        problem.game.sigma = term.least


cdef Budget new_budget(const Problem* problem, const Flag* stop, void* raised) noexcept nogil:
    return Budget(0.0, WORK_LIMIT * problem.fields, 0.0, 0, stop, raised, 0.0, 0.0)


cdef Verdict choose_and_refine(
    const Problem* problem, Jumps* jumps, double exponent, double tolerance, Method method,
    Surface* best, Budget* budget,
) noexcept nogil:
    """Refine the explicit scheme while that is cheap, and then the scheme that was asked for."""
    cdef Verdict verdict
    cdef bint has_jumps = False
    cdef int i
    for i in range(jumps.count):
        has_jumps |= jumps.items[i].height[0] != 0 or jumps.items[i].height[1] != 0
    if method != Method.IMPLICIT:
        verdict = refine_explicit(problem, tolerance, has_jumps, True, best, budget)
        if not verdict.halt or verdict.halt >= Halt.NOT_FINITE:
            return verdict
        release_surface(best)
    if method != Method.EXPLICIT:
        return refine_implicit(problem, jumps, exponent, tolerance, best, budget)
    if not stays_bounded(problem):  # an even grid cannot tell a blow-up from its own instability
        verdict = refine_implicit(problem, jumps, exponent, ROUGH_TOLERANCE, best, budget)
        release_surface(best)
        if verdict.halt == Halt.BLEW_UP or verdict.halt >= Halt.NOT_FINITE:
            return verdict
    return refine_explicit(problem, tolerance, has_jumps, False, best, budget)


cdef Verdict solve_on_meshes(
    const Problem* problem, double tolerance, Method method, Surface* best, Budget* budget
) noexcept nogil:
    """Test the jumps, which gives the power of their blur in the error, and then refine."""
    cdef Verdict probed = empty_verdict(Method.IMPLICIT), verdict
    cdef Jumps jumps
    cdef int control
    probed.halt = find_jumps(problem, &jumps, budget)
    if problem.held[0] or problem.held[1]:
        method = Method.IMPLICIT
        for control in range(3):
            if problem.policy[control] != NULL:
                probed.exponent = min(probed.exponent, problem.policy[control].exponent)
    elif not probed.halt:
        probed.halt = probe_jumps(problem, &jumps, &probed.exponent, &probed.where, budget)
    if probed.halt:
        verdict = probed
        if probed.halt == Halt.BLEW_UP:
            verdict.critical_horizon = 0.0
    else:
        verdict = choose_and_refine(
            problem, &jumps, probed.exponent, tolerance, method, best, budget
        )
        verdict.exponent = probed.exponent
        if not verdict.critical_horizon > 0:
            verdict.where = probed.where
    release_jumps(&jumps)
    return verdict


cdef Verdict solve_to_tolerance(
    const Problem* problem, double tolerance, Method method, Surface* best, Budget* budget
) noexcept nogil:
    cdef Verdict verdict
    if least_error(problem) == INFINITY:  # the runs could all agree in missing something
        verdict = solve_on_meshes(problem, max(tolerance, ROUGH_TOLERANCE), method, best, budget)
        if verdict.halt < Halt.NOT_FINITE:
            verdict.halt, verdict.critical_horizon = Halt.TOO_FINE, NAN
        return verdict
    cdef bint has_exact = method == Method.AUTO and lone_player(problem) >= 0
    if not has_exact or range_over_variance(problem) < EXACT_FROM:
        verdict = solve_on_meshes(problem, tolerance, method, best, budget)
        if not has_exact or not Halt.FINISHED < verdict.halt < Halt.NOT_FINITE:
            return verdict
        release_surface(best)
        budget.limit = budget.spent + WORK_LIMIT
    return solve_cole_hopf(problem, tolerance, best, budget)


cdef Verdict solve_on_grid(
    const Problem* problem, Method method, Py_ssize_t cells, long steps, Surface* surface,
    Budget* budget,
) noexcept nogil:
    """One run on a grid that the user chose, with no error estimate and no work limit."""
    cdef Verdict verdict = empty_verdict(method)
    budget.limit = INFINITY
    cdef bint implicit = method == Method.IMPLICIT
    cdef Run run = new_run(Layout.ELEMENTS if implicit else Layout.CUBIC_GRID, problem)
    if implicit:
        run.halt = fixed_implicit_run(problem, cells, steps, &run.surface, run.at_start, budget)
    else:
        run.halt = fixed_explicit_run(problem, cells, steps, &run.surface, run.at_start, budget)
    # Central differences can oscillate in the statistics long before any number overflows.
    if not run.halt and problem.fields > 2 and not -0.5 < run.at_start[WIN] < 1.5:
        run.halt = Halt.BLEW_UP
    verdict.halt = run.halt
    keep_result(problem, &run, surface, &verdict)
    return verdict


def solve_game(
    terms, const double[::1] numbers, Method method, double tolerance, *, grid=None, start=None,
    strategies=(None, None, None), const int[::1] stop=None,
):
    """Return a row of results, and the surface if one was finished.

    `terms` are the two payoffs, the drift, the two running costs and σ, which is zero if it is the
    constant in `numbers`, the row `Game._numbers`.

    A `grid` of (cells, steps) takes the place of the tolerance. With a `start` the row has a
    summary, and the surface may hold only the times at which runs are compared. The `strategies`
    are Red's control, Blue's control and Red's added variance. Each is None for a player who
    optimises, a term, or a surface whose policy to follow. Another thread may raise `stop`.
    """
    cdef double[VERDICT_COLUMNS + FIELDS] row
    cdef Problem problem = new_problem(&numbers[0], start or 0.0, start is not None)
    cdef StoredSurface stored = StoredSurface()
    cdef list raised = []
    cdef Budget budget = new_budget(&problem, NULL, <void*> raised)
    cdef Py_ssize_t cells = grid[0] if grid else 0
    cdef long steps = grid[1] if grid else 0
    cdef Verdict verdict
    if stop is not None:
        budget.stop = <const Flag*> &stop[0]
    for index, term in enumerate(terms):
        set_function(&problem, index, &(<StoredTerm?> term).term)
    problem.held = [strategy is not None for strategy in strategies[:2]]
    for index, strategy in enumerate(strategies):
        if isinstance(strategy, StoredSurface):
            problem.policy[index] = &(<StoredSurface> strategy).surface
        elif strategy is not None:
            problem.rate[STRATEGY + <int> index] = (<StoredTerm?> strategy).term
    stored.surface = empty_surface(Layout.ELEMENTS, problem.low, problem.high)
    with nogil:
        if cells:
            verdict = solve_on_grid(&problem, method, cells, steps, &stored.surface, &budget)
        else:
            verdict = solve_to_tolerance(&problem, tolerance, method, &stored.surface, &budget)
    if raised:
        raise raised[0]
    write_row(&problem, &verdict, &budget, row)
    return dict(zip(COLUMNS, row)), stored if stored.surface.times.size else None


cdef void solve_cell(
    const Term* terms, const int* choices, const double* numbers, double start, double tolerance,
    const Flag* stop, double* row,
) noexcept nogil:
    cdef Problem problem = new_problem(numbers, start, True)
    cdef Surface surface = empty_surface(Layout.ELEMENTS, problem.low, problem.high)
    cdef Budget budget = new_budget(&problem, stop, NULL)
    cdef Verdict verdict = empty_verdict(Method.AUTO)
    cdef int index
    for index in range(FUNCTIONS):
        set_function(&problem, index, &terms[choices[index]])
    if stop[0]:
        verdict.halt = Halt.INTERRUPTED
    else:
        verdict = solve_to_tolerance(&problem, tolerance, Method.AUTO, &surface, &budget)
    release_surface(&surface)
    write_row(&problem, &verdict, &budget, row)


def solve_games(
    terms, const int[:, ::1] choices, const double[:, ::1] numbers, const double[::1] starts,
    double tolerance, double[:, ::1] rows, int threads, const int[::1] stop,
):
    """Fill `rows` [game, column] with each game's results, its summary included.

    `choices` [game, function] picks each game's functions from `terms`, and `numbers` has a row
    such as `Game._numbers` for each.
    """
    cdef unsigned char[::1] memory = bytearray(len(terms) * sizeof(Term))
    cdef Term* table = <Term*> &memory[0]
    cdef Py_ssize_t game
    for index, term in enumerate(terms):
        table[index] = (<StoredTerm?> term).term
    for game in prange(
        rows.shape[0], nogil=True, schedule="dynamic", chunksize=1, num_threads=threads
    ):
        solve_cell(
            table, &choices[game, 0], &numbers[game, 0], starts[game], tolerance,
            <const Flag*> &stop[0], &rows[game, 0],
        )
