"""The Euler-Maruyama scheme with trapezoidal corrections, of weak order 2.

The state follows dX = a dt + √(2ν) dW, with the velocity a and the diffusivity ν of
`dynamics.pyx`. With h the step after time point n, and g the step before it,

    x[n+1] = x[n] + h a[n] + g (a[n] − a[n−1]) / 2 + √(2h ν[n] + g (ν[n] − ν[n−1])) Z[n].

The terms in g correct the last step's drift and variance to the trapezoid rule, once their values
at its end are known. For additive noise this is Heun's predictor-corrector scheme with the velocity
taken only at the predicted points, so a step needs one look-up; see Kloeden and Platen, Numerical
Solution of Stochastic Differential Equations (Springer, 1992). Otherwise Euler's step falls short
in E f(X) by

    h²/2 (La f' + (2ν a' + Lν) f'' + 2ν ν' f'''),    L = ∂/∂t + a ∂/∂x + ν ∂²/∂x²,

and the corrections, being correlated with the last step's noise, supply just that. A variance that
comes out negative is taken from later steps.

A path that leaves the domain is reflected, and its last velocity with it. Running costs are summed
by the trapezoid rule.
"""

from libc.math cimport INFINITY, exp, sqrt
from libc.string cimport memcmp, memcpy, memset

from redblue._core.common.memory cimport allocate
from redblue._core.common.platform cimport AVX2, AVX512, avx2_void, avx512_void, simd_level
from redblue._core.common.random cimport normals, start_generator
from redblue._core.common.vector_math cimport ROUNDER
from redblue._core.expression.program cimport evaluate
from redblue._core.hamiltonian cimport (
    Coefficients, Point, diffusivity, hamiltonian_by_value, optimal_control, running_cost, velocity,
)
from redblue._core.hjb.policy cimport NOISE, bucket_of, piece_of, tabulate
from redblue._core.hjb.quadratic_form cimport read_quadratic_form
from redblue._core.sde.dynamics cimport (
    DIFFUSIVITY, VELOCITY, StoredDynamics, sample_dynamics, tabulate_policies,
)

cdef extern from "polynomials.h" nogil:
    void slopes "rb_slopes" (
        const float* pieces, const int* piece, const float* s, int pairs, int count, float* red,
        float* blue,
    )
    void eight_slopes "rb_eight_slopes" (
        const float* pieces, const int* piece, const float* s, int pairs, float* red, float* blue
    )


cdef class Batches:
    """Owns `count` batches, each with room for `blocks` blocks and policy tables of its own."""

    def __cinit__(self, StoredDynamics stored, double x0, double t0, int count, Py_ssize_t blocks):
        cdef StoredDynamics own
        cdef Batch* batch
        cdef int index
        self.owners = []
        self.items = <Batch*> allocate(self.owners, count * sizeof(Batch))
        for index in range(count):
            own, batch = stored.copy(), &self.items[index]
            self.owners.append(own)
            batch.dynamics, batch.x0, batch.t0 = &own.dynamics, x0, t0
            batch.blocks = <Block*> allocate(self.owners, blocks * sizeof(Block))
            batch.scratch = <Scratch*> allocate(self.owners, sizeof(Scratch))
            batch.fast = suits_fast_step(batch.dynamics)
            if batch.fast:
                batch.policy = batch.dynamics.policy[0][0]
                batch.quadratic = read_quadratic_form(&batch.policy.game, &batch.form) and not (
                    own.dynamics.drift or own.dynamics.cost[0] or own.dynamics.cost[1]
                )
                batch.fraction_bits = 30 - (<object> batch.policy.buckets).bit_length()
                batch.pieces = <SinglePiece*> allocate(
                    self.owners, batch.policy.capacity * sizeof(SinglePiece)
                )


cdef bint suits_fast_step(const Dynamics* dynamics) noexcept nogil:
    """Whether both players follow one solve of this very game, with a constant diffusivity."""
    cdef const Policy* policy = dynamics.policy[0]
    if policy == NULL or policy != dynamics.policy[1] or dynamics.varies:
        return False
    return memcmp(&policy.game, &dynamics.game, sizeof(Coefficients)) == 0


cdef void start_paths(Batch* batch, Py_ssize_t first, Py_ssize_t size) noexcept nogil:
    """Fill the batch with `size` paths at the starting state, numbered from `first`."""
    cdef Py_ssize_t index, i
    cdef Block* block
    batch.size = size
    batch.left = batch.right = batch.x0
    if batch.fast:
        batch.lowest = batch.highest = bucket_of(&batch.policy, batch.x0)
    for index in range((size + BLOCK - 1) // BLOCK):
        block = &batch.blocks[index]
        memset(block, 0, sizeof(Block))
        start_generator(&block.generator, batch.seed, batch.stream, first // BLOCK + index)
        for i in range(BLOCK):
            block.x[i] = batch.x0
        if batch.fast:
            find_places(batch, block)


cdef inline void round_pieces(Batch* batch) noexcept nogil:
    """Copy the tabulated pieces to single precision, in which a vector holds twice as many."""
    cdef const double* exact = <const double*> (batch.policy.pieces + batch.policy.begin)
    cdef float* rounded = <float*> (batch.pieces + batch.policy.begin)
    cdef Py_ssize_t i
    for i in range(2 * DEGREE * (batch.policy.end - batch.policy.begin)):
        rounded[i] = <float> exact[i]


cdef inline void locate(const Batch* batch, const Block* block, Scratch* scratch) noexcept nogil:
    """Find each path's piece, and its coordinate there."""
    cdef Policy policy = batch.policy
    cdef int i, piece, bits = batch.fraction_bits, whole = 1 << bits
    cdef float scale = 1.0 / whole
    if policy.uniform:
        for i in range(BLOCK):
            scratch.piece[i] = block.place[i] >> bits
            scratch.s[i] = scale * <float> (2 * (block.place[i] & (whole - 1)) + 1 - whole)
    else:
        for i in range(BLOCK):
            piece = scratch.piece[i] = piece_of(&policy, block.place[i] >> bits, block.x[i])
            scratch.s[i] = (block.x[i] - policy.extents[piece].centre) * policy.extents[piece].scale


cdef inline void look_up_slopes(const Batch* batch, Scratch* scratch, int degree) noexcept nogil:
    cdef const float* pieces = <const float*> batch.pieces
    cdef float* red = scratch.slope[0]
    cdef float* blue = scratch.slope[1]
    cdef int i, pairs = (degree + 1) // 2
    if simd_level() < AVX2:
        slopes(pieces, scratch.piece, scratch.s, pairs, BLOCK, red, blue)
        return
    for i in range(0, BLOCK, 8):
        eight_slopes(pieces, scratch.piece + i, scratch.s + i, pairs, red + i, blue + i)


cdef inline void record(
    const Batch* batch, const Block* block, Py_ssize_t count, double* out, Py_ssize_t stride
) noexcept nogil:
    """Write the states and the controls of the block's first `count` paths."""
    cdef Coefficients game = batch.dynamics.game
    cdef const Scratch* scratch = batch.scratch
    cdef Py_ssize_t i
    cdef int player
    memcpy(out, block.x, count * sizeof(double))
    for player in range(2):
        out += stride
        for i in range(count):
            out[i] = optimal_control(&game, player, scratch.slope[player][i]) + 0.0  # never -0.0


cdef inline void evaluate_costs(
    const Dynamics* dynamics, double t, const Block* block, Scratch* scratch
) noexcept nogil:
    """Evaluate the running costs. Those that are zero stay as allocated."""
    cdef int player
    for player in range(2):
        if dynamics.cost[player] != NULL:
            evaluate(dynamics.cost[player], block.x, BLOCK, t, scratch.cost[player])


cdef inline void reflect(Block* block, double low, double high) noexcept nogil:
    """Reflect the paths into the domain, and their last velocities with them."""
    cdef double x, period = 2 * (high - low)
    cdef int i
    for i in range(BLOCK):
        # Reflections at both ends repeat with this period. Reduced by it, x needs one at most.
        x = block.x[i] - period * (((block.x[i] - low) * (1 / period) + ROUNDER) - ROUNDER)
        block.velocity[i] = -block.velocity[i] if x < low else block.velocity[i]
        x = 2 * low - x if x < low else x
        block.x[i] = x if x < high else high  # also for NaN


cdef inline double cost_weight(const Batch* batch, const TimePoint* now) noexcept nogil:
    """The trapezoid rule's weight of a time point, discounted to the start."""
    cdef double elapsed = batch.dynamics.horizon - now.tau - batch.t0
    return exp(elapsed * hamiltonian_by_value(&batch.dynamics.game)) * (now.before + now.after) / 2


cdef inline void move(
    const Batch* batch, const TimePoint* now, double weight, Block* block, const Scratch* scratch
) noexcept nogil:
    """Add `weight` times the running costs, and take the step."""
    cdef Coefficients game = batch.dynamics.game
    cdef double lag = now.before / 2, lead = now.after + lag, total_drift
    cdef double noise_std = sqrt(2 * diffusivity(&game) * now.after)
    cdef Point point
    cdef int i
    for i in range(BLOCK):
        point.drift, point.noise = scratch.drift[i], 0.0
        point.cost[0], point.cost[1] = scratch.cost[0][i], scratch.cost[1][i]
        point.control[0] = optimal_control(&game, 0, scratch.slope[0][i])
        point.control[1] = optimal_control(&game, 1, scratch.slope[1][i])
        total_drift = velocity(&point)
        # A drift that is not finite must show in a cost, since the state is kept in the domain.
        block.cost[0][i] += weight * running_cost(&game, &point, 0) + 0.0 * total_drift
        block.cost[1][i] += weight * running_cost(&game, &point, 1)
        block.x[i] += lead * total_drift - lag * block.velocity[i] + noise_std * scratch.noise[i]
        block.velocity[i] = total_drift


cdef inline void move_quadratically(
    const Batch* batch, const TimePoint* now, double weight, Block* block, const Scratch* scratch
) noexcept nogil:
    """As `move`, with the increments in the single precision that the slopes have.

    A running cost is H_i less the velocity times V_i'.
    """
    cdef const QuadraticForm* form = &batch.form
    cdef float lag = now.before / 2, lead = now.after + now.before / 2, total_drift, p, q
    cdef float noise_std = sqrt(2 * diffusivity(&batch.dynamics.game) * now.after)
    cdef float[2] gain, own, cross, other
    cdef int i
    for i in range(2):
        gain[i], other[i] = form.gain[i], weight * form.other[i]
        own[i] = weight * (form.own[i] - form.gain[i])
        cross[i] = weight * (form.cross[i] - form.gain[1 - i])
    for i in range(BLOCK):
        p, q = scratch.slope[0][i], scratch.slope[1][i]
        block.cost[0][i] += (own[0] * p + cross[0] * q) * p + other[0] * q * q
        block.cost[1][i] += (own[1] * q + cross[1] * p) * q + other[1] * p * p
        total_drift = gain[0] * p + gain[1] * q
        block.x[i] += noise_std * scratch.noise[i] - lag * block.velocity[i] + lead * total_drift
        block.velocity[i] = total_drift


cdef inline bint find_places(Batch* batch, Block* block) noexcept nogil:
    """Set the paths' places, and widen the batch's range. Return whether any is at an end."""
    cdef int i, bits = batch.fraction_bits, last = (batch.policy.buckets << bits) - 1
    cdef int least = last, most = 0
    # Scaling by a power of two is exact, so a place lies in the bucket that `bucket_of` gives.
    cdef double low = batch.policy.low, per_unit = batch.policy.buckets_per_unit * (1 << bits)
    cdef double place, top = last
    for i in range(BLOCK):
        place = (block.x[i] - low) * per_unit
        place = place if place < top else top  # also for NaN
        block.place[i] = max(<int> (place if place > -top else -top), 0)
        least, most = min(least, block.place[i]), max(most, block.place[i])
    batch.lowest, batch.highest = min(batch.lowest, least >> bits), max(batch.highest, most >> bits)
    return least == 0 or most == last


cdef inline void fast_step(Batch* batch, const TimePoint* now) noexcept nogil:
    cdef const Dynamics* dynamics = batch.dynamics
    cdef Scratch* scratch = batch.scratch
    cdef Block* block = batch.blocks
    cdef double t = dynamics.horizon - now.tau, weight = cost_weight(batch, now)
    cdef Py_ssize_t done = 0
    round_pieces(batch)
    batch.lowest, batch.highest = batch.policy.buckets, 0
    while done < batch.size:
        locate(batch, block, scratch)
        # On a grid, the powers beyond s³ are far below the solution's own error.
        if batch.policy.uniform and now.record == NULL:
            look_up_slopes(batch, scratch, 3)
        else:
            look_up_slopes(batch, scratch, DEGREE - 1)
        if now.record != NULL:
            record(batch, block, min(batch.size - done, BLOCK), now.record + done, now.stride)
        if dynamics.drift != NULL:
            evaluate(dynamics.drift, block.x, BLOCK, t, scratch.drift)
        evaluate_costs(dynamics, t, block, scratch)
        normals(&block.generator, BLOCK, scratch.noise)
        if batch.quadratic:
            move_quadratically(batch, now, weight, block, scratch)
        else:
            move(batch, now, weight, block, scratch)
        if find_places(batch, block):
            reflect(block, dynamics.low, dynamics.high)
            find_places(batch, block)
        block += 1
        done += BLOCK


cdef inline void move_generally(
    const Dynamics* dynamics, const TimePoint* now, double weight, Block* block,
    const Scratch* scratch,
) noexcept nogil:
    """As `move`, with the controls and the coefficients of `sample_dynamics`."""
    cdef Coefficients game = dynamics.game
    cdef double after = now.after, lag = now.before / 2, lead = after + lag
    cdef double total_drift, nu, variance, x
    cdef Point point
    cdef int i
    for i in range(BLOCK):
        point.control[0], point.control[1] = scratch.samples[0][i], scratch.samples[1][i]
        point.noise = scratch.samples[NOISE][i]
        point.cost[0], point.cost[1] = scratch.cost[0][i], scratch.cost[1][i]
        total_drift, nu = scratch.samples[<int> VELOCITY][i], scratch.samples[<int> DIFFUSIVITY][i]
        block.cost[0][i] += weight * running_cost(&game, &point, 0) + 0.0 * (total_drift + nu)
        block.cost[1][i] += weight * running_cost(&game, &point, 1)
        variance = 2 * lead * nu + block.carry[i]
        block.carry[i] = min(variance, 0.0) - after * nu
        x = block.x[i] + lead * total_drift - lag * block.velocity[i]
        block.x[i], block.velocity[i] = x + sqrt(max(variance, 0.0)) * scratch.noise[i], total_drift
    reflect(block, dynamics.low, dynamics.high)


cdef inline void general_step(Batch* batch, const TimePoint* now) noexcept nogil:
    cdef const Dynamics* dynamics = batch.dynamics
    cdef Scratch* scratch = batch.scratch
    cdef Block* block = batch.blocks
    cdef double t = dynamics.horizon - now.tau, weight = cost_weight(batch, now)
    cdef double left = INFINITY, right = -INFINITY
    cdef Py_ssize_t done = 0, count, i
    cdef int row, controls = 2 + (dynamics.game.red_max_noise > 0)
    while done < batch.size:
        sample_dynamics(dynamics, block.x, BLOCK, t, &scratch.samples[0][0])
        if now.record != NULL:
            count = min(batch.size - done, BLOCK)
            memcpy(now.record + done, block.x, count * sizeof(double))
            for row in range(controls):
                for i in range(count):  # never -0.0
                    now.record[(row + 1) * now.stride + done + i] = scratch.samples[row][i] + 0.0
        evaluate_costs(dynamics, t, block, scratch)
        normals(&block.generator, BLOCK, scratch.noise)
        move_generally(dynamics, now, weight, block, scratch)
        for i in range(BLOCK):
            left, right = min(left, block.x[i]), max(right, block.x[i])
        block += 1
        done += BLOCK
    batch.left, batch.right = left, right


cdef inline void step_blocks(Batch* batch, const TimePoint* now) noexcept nogil:
    if batch.fast:
        fast_step(batch, now)
    else:
        general_step(batch, now)


cdef avx2_void step_blocks_avx2(Batch* batch, const TimePoint* now) noexcept nogil:
    step_blocks(batch, now)


cdef avx512_void step_blocks_avx512(Batch* batch, const TimePoint* now) noexcept nogil:
    step_blocks(batch, now)


cdef void step_paths(Batch* batch, const TimePoint* now) noexcept nogil:
    """Record the paths at a time point, add its share of the costs and move them to the next."""
    if batch.fast:
        tabulate(&batch.policy, now.tau, batch.lowest, batch.highest)
    else:
        tabulate_policies(batch.dynamics, now.tau, batch.left, batch.right)
    if simd_level() == AVX512:
        step_blocks_avx512(batch, now)
    elif simd_level() == AVX2:
        step_blocks_avx2(batch, now)
    else:
        step_blocks(batch, now)
