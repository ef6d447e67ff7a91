# The HJB equations in weak form: the spectral element method (Patera, J. Comput. Phys. 54, 468,
# 1984), with the mass lumped at the Gauss-Lobatto nodes.
#
# For each field f and basis function φ,
#
#     ∫ φ ∂f/∂τ dx = -ν ∫ φ' f' dx + ∫ φ S dx,
#
# where the source S is the Hamiltonian for a value, and advection plus `statistic_source` for a
# statistic. The reflecting (Neumann) ends are this form's natural condition.
#
# Where the diffusivity a = (σ² + v)/2 varies, each step freezes it at its first value a₀. The
# equation is multiplied by ν/a₀, which only scales the mass, and (a - a₀) f'' joins the source.
# Here f'' is the weak second derivative, -∫ φ' f' dx / ∫ φ dx, from which Red's v follows too.

from redblue._core.common.element cimport NODES
from redblue._core.common.lanes cimport LANES, lanes, parts, splat
from redblue._core.hamiltonian cimport (
    Averaged, Coefficients, Point, averaged_noise, control_by_slope, diffusivity, hamiltonian,
    hamiltonian_by_noise, hamiltonian_by_other_control, hamiltonian_by_value, local_diffusivity,
    optimal_control, velocity,
)
from redblue._core.hjb.implicit.condensation cimport INNER, Field, block
from redblue._core.hjb.problem cimport (
    COST, DRIFT, FIELDS, NOISE, NOISE_STRATEGY, RATES, STRATEGY, VOLATILITY, WIN,
    statistic_by_control, statistic_source,
)


cdef struct Equations:
    Coefficients game
    double free[2]  # 1 for a player who optimises, and 0 for one who is held
    double per_horizon
    bint varies  # whether the diffusivity does
    # On the reference element [-1, 1]:
    double weights[NODES]
    double derivative[NODES][NODES]
    double diffusion[NODES][NODES]  # from slopes to the weak ν f''
    double stiffness[NODES][NODES]  # from values to the weak -ν f''


cdef struct Elements:
    lanes stretch  # 2 / width
    Field mass
    Field rates[RATES]
    # At the start of the step, where the Jacobian is taken:
    Field slopes[FIELDS]
    Field controls[2]
    Field gains[2]  # each control's derivative in its value's slope
    Field velocity
    Field cross[2]  # each Hamiltonian's derivative in the other value's slope
    # Only if the diffusivity varies:
    Field curvatures[FIELDS]
    Field doubt  # how much V_R'' changes from node to node
    Field frozen  # a₀
    Field by_curvature[FIELDS]  # each source's derivative in V_R'', over a₀


cdef inline int node_at(int place) noexcept nogil:
    """The node, counted from the left, at this place of a `Field`."""
    return place + 1 if place < INNER else (0 if place == INNER else NODES - 1)


cdef inline double at(const lanes* field, int index) noexcept nogil:
    """A field's entries, counted through all its nodes and elements."""
    return (<const double*> field)[index]


cdef inline void differentiate(
    const Equations* equations, const Elements* elements, const lanes* values, lanes* slopes
) noexcept nogil:
    cdef Field total
    cdef lanes change
    cdef int i, j
    for i in range(NODES):
        total[i] = splat(0.0)
    for j in range(1, NODES):
        change = values[j] - values[0]  # differences keep their digits in a thin element
        for i in range(NODES):
            total[i] += equations.derivative[i][j] * change
    for i in range(NODES):
        slopes[i] = total[i] * elements.stretch


cdef inline void add_diffusion(
    const Equations* equations, const lanes* slopes, lanes* out
) noexcept nogil:
    cdef Field total
    cdef int i, j
    for i in range(NODES):
        total[i] = out[i]
    for j in range(NODES):
        for i in range(NODES):
            total[i] += equations.diffusion[i][j] * slopes[j]
    for i in range(NODES):
        out[i] = total[i]


cdef inline Point point_at(
    const Equations* equations, const Elements* elements, const Field* slopes, int index
) noexcept nogil:
    cdef Point point
    cdef int player
    point.drift, point.noise = at(elements.rates[DRIFT], index), 0.0
    for player in range(2):
        point.cost[player] = at(elements.rates[COST + player], index)
        point.control[player] = at(elements.rates[STRATEGY + player], index) + (
            equations.free[player]
            * optimal_control(&equations.game, player, at(slopes[player], index))
        )
    return point


cdef inline Averaged noise_at(
    const Equations* equations, const Elements* elements, const Field* curvatures, int index
) noexcept nogil:
    cdef Averaged best = averaged_noise(
        &equations.game, at(curvatures[0], index), at(elements.doubt, index)
    )
    return Averaged(
        at(elements.rates[NOISE_STRATEGY], index) + equations.free[0] * best.noise,
        equations.free[0] * best.by_curvature,
    )


cdef inline double diffusivity_at(
    const Equations* equations, const Elements* elements, const Point* point, int index
) noexcept nogil:
    """A σ that is constant has no rate, and any other is at least the game's."""
    cdef double sigma = max(at(elements.rates[VOLATILITY], index), equations.game.sigma)
    return local_diffusivity(point, sigma)


cdef inline void find_sources(
    const Equations* equations, const Elements* elements, const Field* values, const Field* slopes,
    const Field* curvatures, int fields, Field* sources,
) noexcept nogil:
    """The sources S at the nodes, without the mass."""
    cdef Field noise, local
    cdef Point point
    cdef int field, i
    for i in range(NODES):
        noise[i] = splat(0.0)
    for i in range(NODES * LANES if equations.varies else 0):
        parts(noise[0])[i] = point.noise = noise_at(equations, elements, curvatures, i).noise
        parts(local[0])[i] = diffusivity_at(equations, elements, &point, i)
    for i in range(NODES * LANES):
        point = point_at(equations, elements, slopes, i)
        point.noise = at(noise, i)
        for field in range(2):
            parts(sources[field][0])[i] = hamiltonian(
                &equations.game, &point, field, at(values[field], i), at(slopes[field], i)
            )
    if fields > 2:
        for i in range(NODES * LANES):
            point = point_at(equations, elements, slopes, i)
            for field in range(2, NOISE):
                parts(sources[field][0])[i] = velocity(&point) * at(slopes[field], i) + (
                    equations.per_horizon * statistic_source(&point, field)
                )
    for i in range(NODES * LANES if fields > NOISE else 0):
        point = point_at(equations, elements, slopes, i)
        parts(sources[NOISE][0])[i] = (
            velocity(&point) * at(slopes[NOISE], i) + equations.per_horizon * at(noise, i)
        )
    for field in range(fields if equations.varies else 0):
        for i in range(NODES):
            sources[field][i] += (local[i] - elements.frozen[i]) * curvatures[field][i]


cdef inline void add_sources(
    const Equations* equations, const Elements* elements, const Field* values, int fields,
    double weight, Field* out,
) noexcept nogil:
    """Add `weight` times the sources at the start of the step, with the rates that are loaded."""
    cdef Field[FIELDS] sources
    cdef int field, i
    find_sources(equations, elements, values, elements.slopes, elements.curvatures, fields, sources)
    for field in range(fields):
        for i in range(NODES):
            out[field][i] += weight * sources[field][i]


cdef inline void freeze_diffusivity(
    const Equations* equations, Elements* elements, int fields
) noexcept nogil:
    """Set a₀ and the mass, and the sources' derivatives through Red's added variance."""
    cdef const Coefficients* game = &equations.game
    cdef Field scale, gain
    cdef Averaged added
    cdef Point point
    cdef int field, i
    for i in range(NODES * LANES):
        added = noise_at(equations, elements, elements.curvatures, i)
        point.noise = added.noise
        parts(elements.frozen[0])[i] = diffusivity_at(equations, elements, &point, i)
        parts(scale[0])[i] = diffusivity(game) / at(elements.frozen, i)
        parts(gain[0])[i] = added.by_curvature / at(elements.frozen, i)
        for field in range(2):
            parts(elements.by_curvature[field][0])[i] = at(gain, i) * (
                at(elements.curvatures[field], i) / 2 + hamiltonian_by_noise(game, &point, field)
            )
    for i in range(NODES):
        elements.mass[i] = equations.weights[i] * scale[i] / elements.stretch
        for field in range(2, fields):
            elements.by_curvature[field][i] = gain[i] * (
                elements.curvatures[field][i] / 2 + equations.per_horizon * (field == NOISE)
            )


cdef inline void linearise(const Equations* equations, Elements* elements) noexcept nogil:
    """Take the sources' derivatives at the start of the step."""
    cdef Point point
    cdef int player, i
    for i in range(NODES * LANES):
        point = point_at(equations, elements, elements.slopes, i)
        parts(elements.velocity[0])[i] = velocity(&point)
        for player in range(2):
            parts(elements.controls[player][0])[i] = point.control[player]
            parts(elements.gains[player][0])[i] = equations.free[player] * control_by_slope(
                &equations.game, player, at(elements.slopes[player], i)
            )
        for player in range(2):
            parts(elements.cross[player][0])[i] = hamiltonian_by_other_control(
                &equations.game, &point, player, at(elements.slopes[player], i)
            ) * at(elements.gains[1 - player], i)


cdef inline void add_response(
    const Equations* equations, const Elements* elements, const Field* changes, int fields,
    Field* out,
) noexcept nogil:
    """Add the Jacobian's lower block: how the statistics' sources answer changes of the values."""
    cdef Field push, bend
    cdef int field, player, i
    for player in range(2):
        differentiate(equations, elements, changes[player], push)
        if player == 0 and fields > NOISE:
            for i in range(NODES):
                bend[i] = splat(0.0)
            add_diffusion(equations, push, bend)
            for field in range(2, FIELDS):
                for i in range(NODES):
                    out[field][i] += elements.by_curvature[field][i] * bend[i]
        for i in range(NODES):
            push[i] *= elements.gains[player][i] * elements.mass[i]
        for field in range(2, fields):
            for i in range(NODES):
                out[field][i] += push[i] * elements.slopes[field][i]
        for field in range(2 + player, WIN, 2):
            for i in range(NODES * LANES):
                parts(out[field][0])[i] += equations.per_horizon * at(push, i) * (
                    statistic_by_control(at(elements.controls[player], i), field)
                )


cdef inline void step_matrix(
    const Equations* equations, const Elements* elements, double shift, int size, lanes* matrix
) noexcept nogil:
    """shift * mass - Jacobian: of both values if `size` is 2, and of a statistic if it is 1."""
    cdef lanes weight, speed, cross, stiffness
    cdef lanes* row
    cdef int own, i, j
    if size == 2:
        shift -= hamiltonian_by_value(&equations.game)
    for i in range(NODES):
        weight = elements.mass[i] * elements.stretch
        speed = weight * elements.velocity[i]
        for own in range(size):
            cross = weight * elements.cross[own][i]
            for j in range(NODES):
                row = block(matrix, i, j, size) + own * size
                stiffness = equations.stiffness[i][j] * elements.stretch
                row[own] = stiffness - equations.derivative[i][j] * speed
                if size == 2:
                    row[1 - own] = -equations.derivative[i][j] * cross
                    if equations.varies:
                        row[0] += stiffness * elements.by_curvature[own][i]
            block(matrix, i, i, size)[own * size + own] += shift * elements.mass[i]
