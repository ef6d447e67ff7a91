"""One step of Rodas5P, an L-stable Rosenbrock method of order five.

The spectral elements turn the HJB equations into M dy/dτ = f(y, τ). A Rosenbrock method needs no
Newton iteration: each of its eight stages solves one linear system with the matrix M / γh - J,
where J = ∂f/∂y at the start of the step. `rodas5p` has the coefficients and the reference.

Cells are worked on in batches of LANES, and each `Field` is [node][cell of the batch].
"""

from libc.math cimport fabs
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from redblue._core.common.element cimport DEGREE, NODES, element
from redblue._core.common.lanes cimport LANES, lanes, parts, splat
from redblue._core.common.platform cimport AVX2, avx2_void, simd_level
from redblue._core.hamiltonian cimport diffusivity
from redblue._core.hjb.implicit.condensation cimport (
    INNER, EdgeRow, Field, assemble_edges, eliminate, factor_edges, solve_edges, substitute_back,
    substitute_forward,
)
from redblue._core.hjb.implicit.galerkin cimport (
    Elements, add_diffusion, add_response, add_sources, differentiate, find_sources,
    freeze_diffusivity, linearise, node_at, step_matrix,
)
from redblue._core.hjb.implicit.mesh cimport Cell, Mesh, width
from redblue._core.hjb.implicit.rates cimport load_rates
from redblue._core.hjb.implicit.stepper cimport STAGES, Batch, Stepper, StepResult, batch_count
from redblue._core.hjb.problem cimport (
    FIELDS, MEAN, NOISE, Budget, Halt, Problem, depends_on_time, diffusion_varies, margin, spend,
)

from redblue._core.hjb.implicit import rodas5p

cdef double GAMMA = rodas5p.GAMMA
cdef double[STAGES][STAGES] STATE_WEIGHTS = rodas5p.STATE_WEIGHTS
cdef double[STAGES][STAGES] RATE_WEIGHTS = rodas5p.RATE_WEIGHTS
cdef double[STAGES] TIMES = rodas5p.TIMES
cdef double[STAGES] TIME_WEIGHTS = rodas5p.TIME_WEIGHTS
cdef double[3][STAGES] DENSE_WEIGHTS = rodas5p.DENSE_WEIGHTS
cdef double[STAGES] SOURCE_ERROR_WEIGHTS = rodas5p.SOURCE_ERROR_WEIGHTS
cdef double SOURCE_ERROR_BY_TIME = rodas5p.SOURCE_ERROR_BY_TIME
cdef int[NODES] PLACE = [INNER, *range(INNER), INNER + 1]  # of each node in a Field


cdef void start_stepper(Stepper* stepper, const Problem* problem, Budget* budget) noexcept nogil:
    cdef double nu = diffusivity(&problem.game)
    cdef int i, j, k
    memset(stepper, 0, sizeof(Stepper))
    stepper.problem, stepper.budget, stepper.version = problem, budget, -1
    stepper.timed = depends_on_time(problem)
    stepper.equations.per_horizon = 1 / problem.horizon
    stepper.equations.game, stepper.equations.varies = problem.game, diffusion_varies(problem)
    for i in range(2):
        stepper.equations.free[i] = not problem.held[i]
    for i in range(NODES):
        stepper.equations.weights[i] = element.weights[node_at(i)]
        for j in range(NODES):
            stepper.equations.derivative[i][j] = element.derivative[node_at(i)][node_at(j)]
            stepper.equations.diffusion[i][j] = (
                -nu * element.derivative[node_at(j)][node_at(i)] * element.weights[node_at(j)]
            )
            for k in range(NODES):
                stepper.equations.stiffness[i][j] += nu * element.weights[k] * (
                    element.derivative[k][node_at(i)] * element.derivative[k][node_at(j)]
                )


cdef bint reserve(Stepper* stepper, int cells) noexcept nogil:
    if cells <= stepper.capacity:
        return True
    cells = LANES * batch_count(cells + cells // 2 + 8)
    free(stepper.memory)
    stepper.memory = malloc(
        64 + batch_count(cells) * sizeof(Batch) + cells * sizeof(StepResult)
        + 2 * (cells + 1) * sizeof(EdgeRow) + 2 * cells * NODES * sizeof(double)
    )
    stepper.capacity = cells if stepper.memory != NULL else 0
    if stepper.memory == NULL:
        return False
    stepper.batches = <Batch*> ((<size_t> stepper.memory + 63) // 64 * 64)
    stepper.results = <StepResult*> (stepper.batches + batch_count(cells))
    stepper.pair_rows = <EdgeRow*> (stepper.results + cells)
    stepper.single_rows = stepper.pair_rows + cells + 1
    stepper.points = <double*> (stepper.single_rows + cells + 1)
    stepper.samples = stepper.points + cells * NODES
    return True


cdef void load_mesh(Stepper* stepper, const Mesh* mesh) noexcept nogil:
    """Spare lanes repeat the last cell."""
    cdef const Cell* cell
    cdef Batch* batch
    cdef double* x
    cdef double inset, half
    cdef int index, i
    for index in range(LANES * batch_count(mesh.count)):
        cell, batch = &mesh.cells[min(index, mesh.count - 1)], &stepper.batches[index // LANES]
        x, inset = stepper.points + index * NODES, min(margin(stepper.problem), width(cell) / 32)
        half = width(cell) / 2
        parts(batch.elements.stretch)[index % LANES] = 1 / half
        for i in range(NODES):
            parts(batch.elements.mass[i])[index % LANES] = stepper.equations.weights[i] * half
            parts(batch.elements.frozen[i])[index % LANES] = 0.0
            x[i] = cell.left + half * (element.nodes[node_at(i)] + 1)
        # A rate may jump at a pinned edge, and each cell needs its own side.
        x[INNER] = cell.left + (inset if cell.pinned else 0.0)
        x[INNER + 1] = cell.right - (inset if index + 1 >= mesh.count or cell[1].pinned else 0.0)
    stepper.cells, stepper.version = mesh.count, mesh.version


cdef inline void share_edges(Stepper* stepper, Field* first, int count) noexcept nogil:
    """Give neighbours their mean, by mass, at their edge. `first` are fields of the first batch."""
    cdef Batch* batches = stepper.batches
    cdef double* left
    cdef double* right
    cdef double before, after
    cdef int index
    for index in range(1, stepper.cells):
        left = <double*> (<Batch*> first + (index - 1) // LANES) + (index - 1) % LANES
        right = <double*> (<Batch*> first + index // LANES) + index % LANES
        left, right = left + (INNER + 1) * LANES, right + INNER * LANES
        before = parts(batches[(index - 1) // LANES].elements.stretch)[(index - 1) % LANES]
        after = parts(batches[index // LANES].elements.stretch)[index % LANES]
        before /= before + after
        for _ in range(count):
            left[0] = right[0] = left[0] + before * (right[0] - left[0])
            left, right = left + NODES * LANES, right + NODES * LANES


cdef inline void stage_state(
    const Stepper* stepper, const Batch* batch, int stage, int field, lanes* state, lanes* slope
) noexcept nogil:
    """A field and its slope at a stage."""
    cdef Field change
    cdef int i
    if not stepper.equations.varies:
        combine(batch, STATE_WEIGHTS[stage], stage, field, batch.start[field], state)
        differentiate(&stepper.equations, &batch.elements, state, slope)
        return
    # Only the change is differentiated, lest the curvature magnify the state's rounding.
    combine(batch, STATE_WEIGHTS[stage], stage, field, NULL, change)
    differentiate(&stepper.equations, &batch.elements, change, slope)
    for i in range(NODES):
        state[i] = batch.start[field][i] + change[i]
        slope[i] += batch.elements.slopes[field][i]


cdef inline void load_curvatures(Stepper* stepper, int stage, int fields) noexcept nogil:
    """Each field's weak second derivative at a stage."""
    cdef double nu = diffusivity(&stepper.equations.game)
    cdef Field state, slope
    cdef Batch* batch
    cdef lanes* out
    cdef int index, field, i
    for index in range(batch_count(stepper.cells)):
        batch = &stepper.batches[index]
        for field in range(fields):
            out = batch.curvatures[field]
            stage_state(stepper, batch, stage, field, state, slope)
            memset(out, 0, sizeof(Field))
            add_diffusion(&stepper.equations, slope, out)
            for i in range(NODES):
                out[i] *= batch.elements.stretch * (1 / (nu * stepper.equations.weights[i]))
    share_edges(stepper, stepper.batches.curvatures, fields)


cdef inline void measure_doubt(Elements* elements) noexcept nogil:
    """Half the lesser change of V_R'' to a neighbouring node, which in a tail is below V_R''."""
    cdef const lanes* curvature = elements.curvatures[0]
    cdef lanes below, above
    cdef int node, lane
    for node in range(NODES):
        below = curvature[PLACE[node]] - curvature[PLACE[node - 1 if node else 1]]
        above = curvature[PLACE[node]] - curvature[PLACE[node + 1 if node < DEGREE else node - 1]]
        for lane in range(LANES):
            parts(elements.doubt[PLACE[node]])[lane] = 0.5 * min(
                fabs(parts(below)[lane]), fabs(parts(above)[lane])
            )


cdef inline void load_state(Stepper* stepper, const Mesh* mesh, int fields) noexcept nogil:
    cdef const Cell* cell
    cdef Batch* batch
    cdef int index, lane, field, i
    for index in range(batch_count(mesh.count)):
        batch = &stepper.batches[index]
        for lane in range(LANES):
            cell = &mesh.cells[min(index * LANES + lane, mesh.count - 1)]
            for field in range(fields):
                for i in range(NODES):
                    parts(batch.start[field][i])[lane] = cell.values[field][node_at(i)]
        for field in range(fields):
            differentiate(
                &stepper.equations, &batch.elements, batch.start[field],
                batch.elements.slopes[field],
            )
    if stepper.equations.varies:
        load_curvatures(stepper, 0, fields)
        for index in range(batch_count(mesh.count)):
            batch = &stepper.batches[index]
            memcpy(batch.elements.curvatures, batch.curvatures, fields * sizeof(Field))
            measure_doubt(&batch.elements)
        share_edges(stepper, &stepper.batches.elements.doubt, 1)


cdef inline Halt differentiate_in_time(
    Stepper* stepper, double tau, double step, int fields
) noexcept nogil:
    """Differentiate the sources in tau from one side, and leave the rates of `tau` loaded."""
    cdef double nudge = step / 100
    cdef double[3] weights = [-1.5, 2.0, -0.5]
    cdef Batch* batch
    cdef int point, index
    for index in range(batch_count(stepper.cells)):
        memset(stepper.batches[index].by_time, 0, fields * sizeof(Field))
    for point in range(2, -1, -1):
        if load_rates(stepper, tau + point * nudge, False):
            return Halt.NOT_FINITE
        for index in range(batch_count(stepper.cells)):
            batch = &stepper.batches[index]
            add_sources(
                &stepper.equations, &batch.elements, batch.start, fields, weights[point] / nudge,
                batch.by_time,
            )
    return Halt.FINISHED


cdef inline lanes* matrix_of(Batch* batch, int size) noexcept nogil:
    return &batch.pair_matrix[0] if size == 2 else &batch.single_matrix[0]


cdef inline void factor(Stepper* stepper, double step, int size) noexcept nogil:
    """Factor M / γh - J: the values' block if `size` is 2, and the statistics' if it is 1."""
    cdef EdgeRow* rows = stepper.pair_rows if size == 2 else stepper.single_rows
    cdef Batch* batch
    cdef lanes* matrix
    cdef int index, lane
    memset(rows, 0, sizeof(EdgeRow))
    for index in range(batch_count(stepper.cells)):
        batch = &stepper.batches[index]
        matrix = matrix_of(batch, size)
        if size == 2:
            linearise(&stepper.equations, &batch.elements)
        step_matrix(&stepper.equations, &batch.elements, 1 / (GAMMA * step), size, matrix)
        eliminate(matrix, size)
        for lane in range(min(LANES, stepper.cells - index * LANES)):
            assemble_edges(rows + index * LANES + lane, matrix, lane, size)
    for lane in range(size if stepper.fixed_ends else 0):
        rows.inverse[lane][lane] = rows[stepper.cells].inverse[lane][lane] = 1e100
    factor_edges(rows, stepper.cells, size)


cdef inline void solve(Stepper* stepper, int stage, int first, int size, int count) noexcept nogil:
    """Replace the right-hand sides of size * count fields from `first` on by the solution."""
    cdef EdgeRow* rows = stepper.pair_rows if size == 2 else stepper.single_rows
    cdef EdgeRow* edge
    cdef Field* x
    cdef int index, lane, field
    memset(rows.unknown, 0, sizeof(rows.unknown))
    for index in range(batch_count(stepper.cells)):
        x = stepper.batches[index].stages[stage] + first
        substitute_forward(matrix_of(&stepper.batches[index], size), x, size, count)
        for lane in range(min(LANES, stepper.cells - index * LANES)):
            edge = rows + index * LANES + lane
            for field in range(size * count):
                edge[0].unknown[field] += parts(x[field][INNER])[lane]
                edge[1].unknown[field] = parts(x[field][INNER + 1])[lane]
    solve_edges(rows, stepper.cells, size, count)
    for index in range(batch_count(stepper.cells)):
        x = stepper.batches[index].stages[stage] + first
        for lane in range(LANES):
            edge = rows + min(index * LANES + lane, stepper.cells - 1)
            for field in range(size * count):
                parts(x[field][INNER])[lane] = edge[0].unknown[field]
                parts(x[field][INNER + 1])[lane] = edge[1].unknown[field]
    # In a loop of its own, since loading a vector stalls just after its parts were stored.
    for index in range(batch_count(stepper.cells)):
        x = stepper.batches[index].stages[stage] + first
        substitute_back(matrix_of(&stepper.batches[index], size), x, size, count)


cdef inline void combine(
    const Batch* batch, const double* weights, int stages, int field, const lanes* base, lanes* out
) noexcept nogil:
    """out = base + Σ weights * stages, for one field. A NULL base is zero."""
    cdef Field total
    cdef int stage, i
    for i in range(NODES):
        total[i] = splat(0.0) if base == NULL else base[i]
    for stage in range(stages):
        for i in range(NODES):
            total[i] += weights[stage] * batch.stages[stage][field][i]
    for i in range(NODES):
        out[i] = total[i]


cdef inline void right_hand_side(
    const Stepper* stepper, Batch* batch, int stage, double step, int fields
) noexcept nogil:
    cdef Field[FIELDS] states, slopes, sources
    cdef Field total
    cdef double[STAGES] weights
    cdef int field, i
    for i in range(STAGES):
        weights[i] = RATE_WEIGHTS[stage][i] * (1 / step)
    for field in range(fields):
        stage_state(stepper, batch, stage, field, states[field], slopes[field])
    find_sources(
        &stepper.equations, &batch.elements, states, slopes, batch.curvatures, fields, sources
    )
    for field in range(fields):
        combine(batch, weights, stage, field, sources[field], total)
        for i in range(NODES if stepper.timed else 0):
            total[i] += step * TIME_WEIGHTS[stage] * batch.by_time[field][i]
        for i in range(NODES):
            total[i] *= batch.elements.mass[i]
        add_diffusion(&stepper.equations, slopes[field], total)
        for i in range(NODES):
            batch.stages[stage][field][i] = total[i]


cdef inline void add_source_error(Stepper* stepper, int stage, double step) noexcept nogil:
    """Add a stage's share in the error of integrating the values' sources over time."""
    cdef double weight = SOURCE_ERROR_BY_TIME * step
    cdef Batch* batch
    cdef int index, player, i
    for index in range(batch_count(stepper.cells)):
        batch = &stepper.batches[index]
        for player in range(0 if stage else 2):
            for i in range(NODES):
                batch.stages[STAGES][player][i] = weight * batch.by_time[player][i]
        add_sources(
            &stepper.equations, &batch.elements, batch.start, 2, SOURCE_ERROR_WEIGHTS[stage],
            batch.stages[STAGES],
        )


cdef inline void damp_source_error(Stepper* stepper) noexcept nogil:
    """Solve with the step's matrix, which takes out what diffusion would remove."""
    cdef Batch* batch
    cdef int index, player, i
    for index in range(batch_count(stepper.cells)):
        batch = &stepper.batches[index]
        for player in range(2):
            for i in range(NODES):
                batch.stages[STAGES][player][i] *= batch.elements.mass[i]
    solve(stepper, STAGES, 0, 2, 1)


cdef inline void widen_to(lanes* size, const lanes* field) noexcept nogil:
    """Raise `size` to the field's largest magnitude on each cell."""
    cdef int lane, i
    for i in range(NODES):
        for lane in range(LANES):
            parts(size[0])[lane] = max(fabs(parts(field[i])[lane]), parts(size[0])[lane])


cdef inline void store_results(Stepper* stepper, int fields) noexcept nogil:
    cdef Field end
    cdef Batch* batch
    cdef StepResult* results
    cdef lanes error
    cdef int index, lane, field, term, i
    for index in range(batch_count(stepper.cells)):
        batch, results = &stepper.batches[index], stepper.results + index * LANES
        for field in range(fields):
            combine(batch, STATE_WEIGHTS[STAGES - 1], STAGES, field, batch.start[field], end)
            error = splat(0.0)
            widen_to(&error, batch.stages[STAGES - 1][field])  # the embedded estimate
            if stepper.timed and field < 2:
                widen_to(&error, batch.stages[STAGES][field])
            error += 0.0 * end[0]  # NaN must show
            for lane in range(LANES):
                results[lane].error[field] = parts(error)[lane]
                for i in range(NODES):
                    results[lane].values[field][node_at(i)] = parts(end[i])[lane]
        for field in range(2 if stepper.dense else 0):
            for term in range(3):
                combine(batch, DENSE_WEIGHTS[term], STAGES, field, NULL, end)
                for lane in range(LANES):
                    for i in range(NODES):
                        results[lane].dense_output[term][field][node_at(i)] = parts(end[i])[lane]


cdef inline Halt run_stages(
    Stepper* stepper, const Mesh* mesh, double tau, double step, int fields
) noexcept nogil:
    cdef Batch* batch
    cdef int stage, index
    load_state(stepper, mesh, fields)
    if stepper.timed and differentiate_in_time(stepper, tau, step, fields):
        return Halt.NOT_FINITE
    if stepper.equations.varies:
        for index in range(batch_count(stepper.cells)):
            freeze_diffusivity(&stepper.equations, &stepper.batches[index].elements, fields)
        share_edges(stepper, stepper.batches.elements.by_curvature, fields)
    factor(stepper, step, 2)
    if fields > 2:
        factor(stepper, step, 1)
    for stage in range(STAGES):
        if stepper.timed and stage and TIMES[stage] != TIMES[stage - 1]:
            if load_rates(stepper, tau + TIMES[stage] * step, False):
                return Halt.NOT_FINITE
        if stepper.timed and SOURCE_ERROR_WEIGHTS[stage]:
            add_source_error(stepper, stage, step)
        if stepper.equations.varies and stage:
            load_curvatures(stepper, stage, fields)
        for index in range(batch_count(stepper.cells)):
            right_hand_side(stepper, &stepper.batches[index], stage, step, fields)
        solve(stepper, stage, 0, 2, 1)
        if fields > 2:  # the Jacobian is block triangular
            for index in range(batch_count(stepper.cells)):
                batch = &stepper.batches[index]
                add_response(
                    &stepper.equations, &batch.elements, batch.stages[stage], fields,
                    batch.stages[stage],
                )
            solve(stepper, stage, MEAN, 1, NOISE - MEAN)
            if fields > NOISE:
                solve(stepper, stage, NOISE, 1, 1)
    if stepper.timed:
        damp_source_error(stepper)
    store_results(stepper, fields)
    return Halt.FINISHED


cdef avx2_void run_stages_avx2(
    Stepper* stepper, const Mesh* mesh, double tau, double step, Halt* halt
) noexcept nogil:
    halt[0] = run_stages(stepper, mesh, tau, step, mesh.fields)


cdef Halt take_step(Stepper* stepper, const Mesh* mesh, double tau, double step) noexcept nogil:
    """Fill `stepper.results`, one for each cell."""
    cdef double work = 750.0 if stepper.equations.varies else 500.0
    cdef Halt halt = spend(stepper.budget, work * mesh.fields * (mesh.count + 2))
    stepper.budget.steps += 1
    stepper.tau = tau + step
    if halt:
        return halt
    if stepper.version != mesh.version:
        if not reserve(stepper, mesh.count):
            return Halt.OUT_OF_MEMORY
        load_mesh(stepper, mesh)
        if load_rates(stepper, tau, True):
            return Halt.NOT_FINITE
    if simd_level() < AVX2:
        return run_stages(stepper, mesh, tau, step, mesh.fields)
    run_stages_avx2(stepper, mesh, tau, step, &halt)
    return halt
