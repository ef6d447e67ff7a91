"""The terminal condition on a mesh: the payoffs, with their jumps found and slightly blurred.

A jump is replaced by a normal distribution function whose standard deviation is `Jumps.blur`.
Where Red can add noise, it does so on the concave side of its own jump alone, and the other side is
blurred less. So the blurred jump is what diffusion alone would soon make of the sharp one.
Where an uncapped player's push matters too, the jump's profile from `existence` takes its place.

The first mesh has an edge at every knot, and is split until it resolves the blurred payoffs.
"""

from libc.math cimport M_SQRT1_2, erfc, fabs, sqrt
from libc.stdlib cimport free, malloc, qsort
from libc.string cimport memset

from redblue._core.common.element cimport DEGREE, NODES, element
from redblue._core.hjb.implicit.mesh cimport (
    Cell, Mesh, measure_modes, reserve_cells, set_allowed_errors, split_cells, values_at, width,
)
from redblue._core.hjb.problem cimport (
    FIELDS, RATES, SQUARE, VOLATILITY, WIN, Budget, Halt, Problem, Term, margin, sample, spend,
)

cdef double JUST_BEFORE = 1 - 8e-12  # of the horizon; σ may change on election day itself
cdef double LEAST_STEP = 1e-6  # of σ; a smaller difference between the sides is its slope


cdef struct Edge:
    double x
    int rank  # of points that count as one, the highest stays

cdef enum:
    PLAIN, PINNED, JUMP


cdef int by_first_number(const void* a, const void* b) noexcept nogil:
    cdef double one = (<const double*> a)[0], other = (<const double*> b)[0]
    return (one > other) - (one < other)


cdef inline bint inside(const Problem* problem, double x) noexcept nogil:
    return problem.low + margin(problem) < x < problem.high - margin(problem)


cdef void add_jump(
    const Problem* problem, Jumps* jumps, double x, int field, double height
) noexcept nogil:
    cdef int i = 0
    while i < jumps.count and fabs(jumps.items[i].x - x) > margin(problem) / 2:
        i += 1
    if i == jumps.count:
        memset(&jumps.items[i], 0, sizeof(Jump))
        jumps.items[i].x = x
        jumps.count += 1
    jumps.items[i].height[field] = height


cdef void set_volatility(const Problem* problem, Jump* jump, Budget* budget) noexcept nogil:
    cdef double[2] sides = [jump.x - margin(problem), jump.x + margin(problem)]
    cdef int side
    sample(&problem.rate[VOLATILITY], sides, 2, JUST_BEFORE * problem.horizon, jump.sigmas, budget)
    jump.sigma = max(problem.game.sigma, jump.sigmas[0], jump.sigmas[1])
    for side in range(2):
        jump.sigmas[side] = max(problem.game.sigma, jump.sigmas[side])
        if jump.sigmas[side] > (1 - LEAST_STEP) * jump.sigma:
            jump.sigmas[side] = jump.sigma
    if jump.height[0] and not problem.held[0]:
        jump.narrowing[jump.height[0] < 0] = 1 - jump.sigma / sqrt(
            jump.sigma**2 + problem.game.red_max_noise
        )


cdef Halt find_jumps(const Problem* problem, Jumps* jumps, Budget* budget) noexcept nogil:
    """The caller frees `jumps.items`."""
    cdef const Term* payoff
    cdef double[4] x, y
    cdef double at, height, near = margin(problem)
    cdef int player, i
    jumps.count, jumps.blur, jumps.only_jumps = 0, 0.0, False
    jumps.items = <Jump*> malloc(
        (problem.payoff[0].break_count + problem.payoff[1].break_count + 1) * sizeof(Jump)
    )
    if jumps.items == NULL:
        return Halt.OUT_OF_MEMORY
    for player in range(2):
        payoff = &problem.payoff[player]
        for i in range(payoff.break_count):
            at = payoff.breaks[i]
            if inside(problem, at):
                x[0], x[1], x[2], x[3] = at - 16 * near, at - near, at + near, at + 16 * near
                if sample(payoff, x, 4, problem.horizon, y, budget):
                    return Halt.NOT_FINITE
                height = y[2] - y[1]
                # Across a kink or a cusp, the rise shrinks with the distance.
                if fabs(height) > max(1e-13 * (1 + fabs(y[1])), 0.9 * fabs(y[3] - y[0])):
                    add_jump(problem, jumps, at, player, height)
    if problem.fields > 2 and inside(problem, 0.0):
        add_jump(problem, jumps, 0.0, WIN, -1.0)
    for i in range(jumps.count):
        set_volatility(problem, &jumps.items[i], budget)
    qsort(jumps.items, jumps.count, sizeof(Jump), by_first_number)
    return Halt.FINISHED


cdef int list_knots(const Term* term, int rank, Edge* edges) noexcept nogil:
    cdef int i, count = 0 if term.code == NULL else term.code.knot_count
    if edges != NULL:
        for i in range(count):
            edges[i] = Edge(term.code.knots[i], rank)
    return count


cdef int list_edges(const Problem* problem, const Jumps* jumps, Edge* edges) noexcept nogil:
    """List the points that the first mesh must have; without `edges`, only count them."""
    cdef int i, count = 0
    for i in range(2):
        count += list_knots(&problem.payoff[i], PLAIN, edges + count if edges != NULL else NULL)
    for i in range(RATES):
        count += list_knots(&problem.rate[i], PINNED, edges + count if edges != NULL else NULL)
    if edges != NULL:
        for i in range(jumps.count):
            edges[count + i] = Edge(jumps.items[i].x, JUMP)
    return count + jumps.count


cdef void append_edge(Mesh* mesh, double x, bint pinned) noexcept nogil:
    """Cut the last cell at x, unless x is not inside it."""
    cdef Cell* last = &mesh.cells[mesh.count - 1]
    if last.left < x < last.right:
        last[1].left, last[1].right, last[1].pinned = x, last.right, pinned
        last.right = x
        mesh.count += 1


cdef Halt lay_edges(Mesh* mesh, const Problem* problem, const Jumps* jumps) noexcept nogil:
    cdef int i = 0, count = list_edges(problem, jumps, NULL)
    cdef Edge* edges = <Edge*> malloc((count + 1) * sizeof(Edge))
    cdef Edge kept
    cdef bint pinned
    cdef Halt halt = reserve_cells(mesh, count + 2 * jumps.count + 1)
    if halt or edges == NULL:
        free(edges)
        return halt or Halt.OUT_OF_MEMORY
    qsort(edges, list_edges(problem, jumps, edges), sizeof(Edge), by_first_number)
    mesh.count = 1
    mesh.cells.left, mesh.cells.right, mesh.cells.pinned = problem.low, problem.high, True
    while i < count:
        kept, pinned = edges[i], False
        while i < count and edges[i].x - kept.x <= margin(problem) / 2:
            pinned |= edges[i].rank == PINNED
            if edges[i].rank > kept.rank:
                kept = edges[i]
            i += 1
        if inside(problem, kept.x):
            if kept.rank == JUMP:
                append_edge(mesh, kept.x - 3 * jumps.blur, False)
            append_edge(mesh, kept.x, pinned)
            if kept.rank == JUMP:
                append_edge(mesh, kept.x + 3 * jumps.blur, False)
    free(edges)
    return Halt.FINISHED


cdef void keep_off(const Cell* cell, double at, double near, double* x) noexcept nogil:
    """Move points that are near a break to the cell's own side of it."""
    cdef int i
    if cell.left - near < at < cell.right + near:
        for i in range(NODES):
            if fabs(x[i] - at) < near:
                x[i] = at + near if (cell.left - at) + (cell.right - at) > 0 else at - near


cdef Halt sample_cell(Cell* cell, const Problem* problem, Budget* budget) noexcept nogil:
    cdef const Term* payoff
    cdef double[NODES] x
    cdef int player, i
    memset(cell.values, 0, sizeof(cell.values))
    cell.element = -1
    for player in range(2):
        payoff = &problem.payoff[player]
        for i in range(NODES):
            x[i] = cell.left + width(cell) * (element.nodes[i] + 1) / 2
        for i in range(payoff.break_count):
            keep_off(cell, payoff.breaks[i], margin(problem), x)
        keep_off(cell, problem.low, margin(problem) / 8, x)
        keep_off(cell, problem.high, margin(problem) / 8, x)
        if sample(payoff, x, NODES, problem.horizon, cell.values[player], budget):
            return Halt.NOT_FINITE
    for i in range(NODES):
        x[i] = cell.left + width(cell) * (element.nodes[i] + 1) / 2
    keep_off(cell, 0.0, margin(problem), x)
    for i in range(NODES):
        cell.values[WIN][i] = x[i] < 0
    return Halt.FINISHED


cdef void blur_jump(Cell* cell, const Jump* jump, const Jumps* jumps) noexcept nogil:
    cdef double offset, part, blur = jumps.blur, side = 1.0 if cell.left >= jump.x else -1.0
    cdef double kept = 1 - jump.narrowing[side > 0]
    cdef double share = kept / (2 - jump.narrowing[0] - jump.narrowing[1])  # of the height
    cdef int field, i
    if jumps.only_jumps:
        for field in range(2):
            for i in range(NODES):
                cell.values[field][i] += side * jump.height[field] / 2
    if cell.left - 9 * blur < jump.x < cell.right + 9 * blur:
        for i in range(NODES):
            offset = (cell.left - jump.x) + width(cell) * (element.nodes[i] + 1) / 2
            part = side * share * erfc(fabs(offset) / (kept * blur) * M_SQRT1_2)
            for field in range(FIELDS):
                cell.values[field][i] -= part * jump.height[field]


cdef void insert_profile(Cell* cell, const Jump* jump, double blur) noexcept nogil:
    """Add the profile's departure from the sharp jump, once the spread has reached `blur`."""
    cdef const Mesh* profile = jump.profile
    cdef double[FIELDS] values
    cdef double xi, side = 1.0 if cell.left >= jump.x else -1.0
    cdef int field, i
    for i in range(NODES):
        xi = ((cell.left - jump.x) + width(cell) * (element.nodes[i] + 1) / 2) * jump.sigma / blur
        if fabs(xi) < -profile.cells.left:
            values_at(profile, jump.mirror * xi, values)
            for field in range(2):
                cell.values[field][i] += values[field] - side * jump.height[field] / 2
            if profile.fields > 2:  # the mean controls vanish with the blur
                cell.values[SQUARE][i] += values[SQUARE]
                cell.values[SQUARE + 1][i] += values[SQUARE + 1]
                cell.values[WIN][i] -= jump.mirror * jump.height[WIN] * (
                    values[WIN] - (jump.mirror * side < 0)
                )


cdef Halt sample_mesh(
    Mesh* mesh, const Problem* problem, const Jumps* jumps, Budget* budget
) noexcept nogil:
    cdef Cell* cell
    cdef double mean
    cdef int index, field, i
    for index in range(mesh.count):
        cell = &mesh.cells[index]
        if sample_cell(cell, problem, budget):
            return Halt.NOT_FINITE
        for i in range(jumps.count):
            if jumps.items[i].profile != NULL:
                insert_profile(cell, &jumps.items[i], jumps.blur)
            else:
                blur_jump(cell, &jumps.items[i], jumps)
        if index:
            for field in range(FIELDS):
                mean = ((cell - 1).values[field][DEGREE] + cell.values[field][0]) / 2
                (cell - 1).values[field][DEGREE] = cell.values[field][0] = mean
    return spend(budget, (500.0 + 4 * jumps.count) * mesh.count)


cdef Halt adapted_mesh(
    Mesh* mesh, const Problem* problem, const Jumps* jumps, Budget* budget
) noexcept nogil:
    cdef Halt halt = lay_edges(mesh, problem, jumps)
    cdef long sampled = -1
    cdef int index
    while not halt and sampled != mesh.version:
        sampled, halt = mesh.version, sample_mesh(mesh, problem, jumps, budget)
        if halt:
            return halt
        set_allowed_errors(mesh)
        for index in range(mesh.count):
            measure_modes(&mesh.cells[index], &mesh.cells[index].values[0][0], mesh.fields)
        halt = split_cells(mesh)
    return halt


cdef Halt even_mesh(Mesh* mesh, const Problem* problem, int cells, Budget* budget) noexcept nogil:
    cdef Jumps unblurred = Jumps(NULL, 0, 0.0, False)
    cdef int i
    cdef Halt halt = reserve_cells(mesh, cells)
    if halt:
        return halt
    mesh.count = 1
    mesh.cells.left, mesh.cells.right, mesh.cells.pinned = problem.low, problem.high, True
    for i in range(1, cells):
        append_edge(mesh, (problem.low * (cells - i) + problem.high * i) / cells, True)
    return sample_mesh(mesh, problem, &unblurred, budget)
