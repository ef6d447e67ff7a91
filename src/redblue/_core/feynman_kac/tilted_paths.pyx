"""Importance sampling of the Feynman-Kac average, with a drift and a running cost.

The average is E[exp(−(Φ(Y_T) + ∫ c dt) / k)] over paths of dY = (b + the opponent's control) dt +
σ dW. A path alternates normal increments with steps along the drift, by the midpoint rule. Each
standard normal Z is replaced by Z + θ, an exponential tilt, and the path's weight is multiplied by
the likelihood ratio exp(−θ Z − θ²/2). See Glasserman, Monte Carlo Methods in Financial Engineering
(Springer, 2003).

Paths come in antithetic pairs that have opposite first increments and share all later draws, so
that their difference measures the slope in x. A further tilt couples them: it draws them together
again by the end, lest a rare pair straddle a jump in the payoff.

This is not the scheme of `sde/stepper.pyx`, because here a path is weighted, is not reflected, and
must end with a normal increment, whose tilt can follow the payoff.
"""

from cython.parallel cimport prange
from libc.math cimport INFINITY
from libc.stdint cimport uint64_t

from redblue._core.common.memory cimport CACHE_LINE, cache_aligned
from redblue._core.common.platform cimport (
    AVX2, AVX512, Flag, avx2_void, avx512_void, simd_level, thread_number,
)
from redblue._core.common.random cimport Generator, normals, start_generator
from redblue._core.common.vector_math cimport exp
from redblue._core.expression.program cimport Code, Program, evaluate
from redblue._core.sde.block cimport BLOCK

import numpy as np

cdef enum:
    PAIRS = BLOCK // 2  # path i of a block is paired with path PAIRS + i
    SUMS = 9  # see `walk`

BLOCK_PAIRS = PAIRS


cdef struct TimeStep:
    double time, duration  # when the drift and the cost are taken, and for how long
    double shift  # how far the opponent's control moves the state
    double noise_std  # of the increment that follows
    double closing  # the share of a pair's gap that this increment closes, over twice `noise_std`
    # The tilt is piecewise linear on a uniform grid. These are the grid's first point, its cells
    # in a unit of x, the index of its last point, and where its row begins among all tilts.
    double origin, cells_per_unit, last, offset


cdef struct Tilt:
    float value, rise  # θ at a point of the grid, and its change up to the next


cdef struct Sampler:
    const Code* payoff
    const Code* drift
    const Code* cost
    const TimeStep* steps
    Py_ssize_t count  # of the steps
    const Tilt* tilts
    double k, first_std
    uint64_t seed
    Flag* stop


# A pair's states, tilts and log weights are each kept as their mean and half their difference.
cdef struct PairBlock:
    double[PAIRS] centre, gap
    float[PAIRS] shared, split  # the tilts
    double[PAIRS] mean_log, split_log  # the log likelihood ratios
    double[PAIRS] coupling_term  # the coupling's part of `split_log`
    float[PAIRS] first, noise  # the first draw and the latest
    float[PAIRS] place, apart  # the centre on the tilts' grid, and the gap, in cells
    Tilt[PAIRS] tilt
    int[PAIRS] cell
    # These are for each path. Until the end, `log_weight` has only the running cost's part.
    double[BLOCK] y, drift, cost, log_weight


cdef struct PaddedBlock:
    PairBlock block
    char[CACHE_LINE] padding


cdef inline void prepare(PairBlock* b, int i, TimeStep step) noexcept nogil:
    """Find a pair's place on the grid, and predict the step's midpoints by the last drift."""
    cdef int j = PAIRS + i
    cdef double centre = b.centre[i] + 0.5 * step.shift
    b.y[i] = centre + b.gap[i] + 0.5 * step.duration * b.drift[i]
    b.y[j] = centre - b.gap[i] + 0.5 * step.duration * b.drift[j]
    b.place[i] = (b.centre[i] - step.origin) * step.cells_per_unit
    b.apart[i] = b.gap[i] * step.cells_per_unit


cdef inline void look_up_tilts(PairBlock* b, const Tilt* row, float last) noexcept nogil:
    """Single precision is enough, since the weights allow for whatever tilt is used."""
    cdef float place, apart, zero = 0.0, reach = min(last, 2.0)  # a variable bound is quicker
    cdef int i, group
    for i in range(PAIRS):
        place = b.place[i] if b.place[i] > zero else zero  # also for NaN
        place = place if place < last else last
        b.cell[i] = <int> place
        b.place[i] = place - <float> b.cell[i]
    for group in range(PAIRS // 8):  # in groups, which compilers unroll
        for i in range(8):
            b.tilt[8 * group + i] = row[b.cell[8 * group + i]]
    for i in range(PAIRS):
        # The pair shares its cell's line, which is followed for two cells at most.
        apart = b.apart[i] if b.apart[i] > -reach else -reach
        b.split[i] = b.tilt[i].rise * (apart if apart < reach else reach)
        b.shared[i] = b.tilt[i].value + b.tilt[i].rise * b.place[i]


cdef inline void advance(PairBlock* b, int i, TimeStep step) noexcept nogil:
    """Take both paths of a pair along the drift, and add their tilted increments."""
    cdef double noise = b.noise[i], shared = b.shared[i], split = b.split[i]
    cdef double drift = b.drift[i], other = b.drift[PAIRS + i], tilted = noise + shared
    cdef double gap = b.gap[i] + 0.5 * step.duration * (drift - other) + step.noise_std * split
    cdef double pull = -2 * step.closing * gap
    split += pull
    b.centre[i] += step.shift + 0.5 * step.duration * (drift + other) + step.noise_std * tilted
    b.gap[i] = gap + step.noise_std * pull
    b.coupling_term[i] -= pull * noise
    b.mean_log[i] -= 0.5 * (shared * (noise + tilted) + split * split)
    b.split_log[i] -= split * tilted


cdef inline void place_paths(PairBlock* b) noexcept nogil:
    cdef int i
    for i in range(PAIRS):
        b.y[i], b.y[PAIRS + i] = b.centre[i] + b.gap[i], b.centre[i] - b.gap[i]


cdef inline void walk_block(
    const Sampler* sampler, PairBlock* b, double x, double tilt, uint64_t stream, Py_ssize_t first
) noexcept nogil:
    """Take a block of pairs from x to the horizon. `tilt` is that of the first increment."""
    cdef TimeStep step
    cdef double cost_weight, noise_std = sampler.first_std
    cdef Generator generator
    cdef uint64_t run = sampler.count  # runs with other numbers of steps are independent
    cdef Py_ssize_t n
    cdef int i
    start_generator(&generator, sampler.seed, stream, run << 40 | first // PAIRS)
    normals(&generator, PAIRS, b.first)
    for i in range(PAIRS):
        b.centre[i], b.gap[i] = x + noise_std * tilt, noise_std * b.first[i]
        b.mean_log[i], b.split_log[i] = -0.5 * tilt * tilt, -tilt * b.first[i]
        b.coupling_term[i] = b.log_weight[i] = b.log_weight[PAIRS + i] = 0.0
    place_paths(b)
    evaluate(sampler.drift, b.y, BLOCK, sampler.steps[0].time, b.drift)
    for n in range(sampler.count):
        if sampler.stop[0]:
            return
        step = sampler.steps[n]
        for i in range(PAIRS):
            prepare(b, i, step)
        look_up_tilts(b, sampler.tilts + <Py_ssize_t> step.offset, step.last)
        evaluate(sampler.drift, b.y, BLOCK, step.time, b.drift)
        evaluate(sampler.cost, b.y, BLOCK, step.time, b.cost)
        normals(&generator, PAIRS, b.noise)
        cost_weight = step.duration / sampler.k
        for i in range(PAIRS):
            advance(b, i, step)
            b.log_weight[i] -= cost_weight * b.cost[i]
            b.log_weight[PAIRS + i] -= cost_weight * b.cost[PAIRS + i]
    place_paths(b)
    evaluate(sampler.payoff, b.y, BLOCK, 0.0, b.cost)
    for i in range(PAIRS):
        b.log_weight[i] += b.mean_log[i] + b.split_log[i] - b.cost[i] / sampler.k
        b.log_weight[PAIRS + i] += b.mean_log[i] - b.split_log[i] - b.cost[PAIRS + i] / sampler.k


cdef inline void add_block(PairBlock* b, int pairs, double* out) noexcept nogil:
    """Add to the sums, which are relative to the largest log weight so far, `out[0]`."""
    cdef double scale, m, s, q, top = out[0]
    cdef double* weight = b.cost  # which is no longer needed
    cdef int i
    for i in range(pairs):
        top = max(top, b.log_weight[i], b.log_weight[PAIRS + i])
    scale, out[0] = exp(out[0] - top), top
    for i in range(3, 1 + SUMS):
        out[i] *= scale if i < 7 else scale * scale  # the last three are quadratic in weights
    for i in range(BLOCK):
        weight[i] = exp(b.log_weight[i] - top)
    for i in range(pairs):
        m = 0.5 * (weight[i] + weight[PAIRS + i])
        s = 0.5 * (weight[i] - weight[PAIRS + i]) * b.first[i]
        q = b.coupling_term[i] * b.first[i]
        out[1] += q
        out[2] += q * q
        out[3] += m
        out[4] += s
        out[5] += m * q
        out[6] += s * q
        out[7] += m * m
        out[8] += m * s
        out[9] += s * s


cdef struct PairBatch:
    const Sampler* sampler
    double x, tilt
    uint64_t stream
    Py_ssize_t start, end  # the pairs' numbers; `start` is a multiple of PAIRS
    double* out


cdef inline void sample(PairBatch batch) noexcept nogil:
    cdef PaddedBlock memory
    cdef PairBlock* b = <PairBlock*> cache_aligned(&memory)
    cdef double[1 + SUMS] sums
    cdef int i
    for i in range(1 + SUMS):
        sums[i] = 0.0 if i else -INFINITY
    while batch.start < batch.end and not batch.sampler.stop[0]:
        walk_block(batch.sampler, b, batch.x, batch.tilt, batch.stream, batch.start)
        add_block(b, min(batch.end - batch.start, PAIRS), sums)
        batch.start += PAIRS
    for i in range(1 + SUMS):
        batch.out[i] = sums[i]


cdef avx2_void sample_avx2(PairBatch batch) noexcept nogil:
    sample(batch)


cdef avx512_void sample_avx512(PairBatch batch) noexcept nogil:
    sample(batch)


cdef void dispatch(PairBatch batch) noexcept nogil:
    if simd_level() == AVX512:
        sample_avx512(batch)
    elif simd_level() == AVX2:
        sample_avx2(batch)
    else:
        sample(batch)


def walk(
    Program payoff, Program drift, Program cost, double k, const double[:, ::1] steps,
    const float[:, ::1] tilts, double first_std, const double[::1] x,
    const double[::1] first_tilt, uint64_t seed, const Py_ssize_t[::1] streams,
    const Py_ssize_t[::1] batches, int threads, int[::1] stop, Py_ssize_t[::1] done,
):
    """For each start and batch of pairs: a log weight, and nine sums relative to it.

    Let m be a pair's mean weight, s half its difference times the first draw, and q the part of
    s / m that is due to the coupling, whose mean is 0. The sums are of q, qq, m, s, mq, sq, mm,
    ms and ss, and the result is [start][batch][1 + 9].

    steps                    [step][the fields of `TimeStep`]
    tilts                    [point][the fields of `Tilt`], with one step's points after another's
    x, first_tilt, streams   [start]
    batches                  [batch + 1], the edges of the batches, counted in pairs
    stop                     [1], which another thread sets to end the work early
    done                     [thread], which counts the finished paths
    """
    cdef Py_ssize_t p, b, job, count = batches.shape[0] - 1
    result = np.empty((x.shape[0], count, 1 + SUMS))
    cdef double[:, :, ::1] out = result
    cdef Sampler sampler = Sampler(
        &payoff.code, &drift.code, &cost.code, <TimeStep*> &steps[0, 0], steps.shape[0],
        <Tilt*> &tilts[0, 0], k, first_std, seed, &stop[0],
    )
    for job in prange(x.shape[0] * count, nogil=True, num_threads=threads, schedule="dynamic"):
        p = job // count
        b = job % count
        dispatch(PairBatch(
            &sampler, x[p], first_tilt[p], streams[p], batches[b], batches[b + 1], &out[p, b, 0]
        ))
        done[thread_number()] += 2 * (batches[b + 1] - batches[b])
    return result
