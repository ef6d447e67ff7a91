"""The Feynman-Kac integral over a normal end point, by quadrature or by importance sampling.

For a mean m, a time left τ and the temperature k = 2σ², both methods find

    Z = ∫ w(d) dd    and    ∫ d w(d) dd / Z,    where    w(d) = exp(-(Φ(m + d) + d² / τ) / k).

A mesh of cells, on each of which the payoff Φ is close to its chord, tells where the weight w
lies. That part is cut into segments. Costs are measured from the least one, so nothing overflows.

- `integrate` is adaptive Gauss-Legendre quadrature. It bisects a segment until the rules of 12
  and 16 points agree. For adaptive bisection, see Piessens, de Doncker-Kapenga, Überhuber and
  Kahaner, QUADPACK (Springer, 1983).
- `sample` draws from a piecewise exponential proposal, which matches the chords' weight at the
  ends of each segment, by inverting its distribution function. For the path integral, see Kappen,
  J. Stat. Mech. P11011 (2005).

Shapes: `mesh` is (cells, 6), each row a `Cell`. `mean`, `tau`, `spacing` and `streams` are
(points,). `spacing` is the length of the longest segment.
"""

from cython.parallel cimport prange
from libc.math cimport INFINITY, ceil, fabs, sqrt
from libc.stdint cimport INT32_MAX, uint64_t
from libc.string cimport memcpy

from redblue._core.common.lanes cimport LANES, lanes, parts, splat
from redblue._core.common.platform cimport (
    AVX2, AVX512, Flag, Input, Output, avx2_void, avx512_void, simd_level, thread_number,
)
from redblue._core.common.random cimport Generator, start_generator, words
from redblue._core.common.vector_math cimport exp, float_expm1, float_log1p
from redblue._core.expression.program cimport Code, Program, evaluate

import numpy as np

cdef enum:
    BLOCK = 1024  # values of the payoff that are evaluated together
    DRAWS = 32  # draws that are located together
    ARRAYS = 9  # in a `Proposal`
    GROUP = 4  # segments that are weighed together, in vectors
    SUMS = 8  # listed at `sample`
    EXTRA_SEGMENTS = 4096  # beyond one a cell: half for the first cuts, and half for bisection
    COARSE = 12  # the numbers of points in the two Gauss rules
    FINE = 16
    NODES = COARSE + FINE
    BATCH = 36  # segments whose nodes fit in a block
    FEW_EDGES = 40  # up to here, a linear search is used; a choice of speed only

# Weights below exp(-40) = 4e-18 of the largest are under its rounding, and are left out.
cdef double LOG_CUTOFF = 40.0
cdef double LEAST_RATE = 1e-5  # a flat segment gets this rate, since its mass is divided by it
cdef double SERIES_RATE = 0.01  # below it, a segment's mean is a series, to avoid cancellation
cdef double INSIDE = 1 - 1e-7  # no draw goes further along a segment, whose end may be a jump
cdef double TOLERANCE = 1e-15  # of a segment's error against the whole mass: a few roundings
cdef double EPSILON = np.finfo(float).eps

GAUSS_ORDERS = (COARSE, FINE)

cdef struct Cell:
    double left, right
    double value, slope  # of the chord, from the left
    double misfit, floor  # bounds on the payoff's distance from the chord, and from below

cdef struct Integrand:
    const Code* payoff
    const Cell* cells
    Py_ssize_t count
    double k
    Flag* stop

# How far the proposal's density falls along a segment.
cdef struct Fall:
    float loss  # 1 - exp(-rate)
    float limit  # on the fall of its log at a draw: just under the rate

# The segments of one point, with an array for each field. Quadrature uses them as its first cuts.
cdef struct Proposal:
    double mean, tau, spacing
    double least  # the least cost on the chords
    double mass, centre  # the proposal's integral, and its mean d
    int count
    # A segment is an interval of d that starts at its heavier end, so its width may be negative. A
    # fraction f of the way along it, the proposal's density is exp(-log_drop - rate * f).
    double* start
    double* width
    double* log_drop
    double* rate
    double* per_rate  # width / rate
    Fall* falls
    double* masses
    double* moments  # of d
    int* edges  # the chance of an earlier segment, in units of 2⁻³¹


cdef inline double chord_cost(const Cell* cell, double mean, double tau, double d) noexcept nogil:
    return cell.value + cell.slope * (d - (cell.left - mean)) + d * d / tau


cdef inline double chord_minimiser(const Cell* cell, double mean, double tau) noexcept nogil:
    """The d within the cell at which `chord_cost` is least."""
    return min(max(-0.5 * cell.slope * tau, cell.left - mean), cell.right - mean)


cdef inline double least_chord_cost(const Cell* cell, double mean, double tau) noexcept nogil:
    return chord_cost(cell, mean, tau, chord_minimiser(cell, mean, tau))


cdef inline double attained_cost(
    const Cell* cells, Py_ssize_t count, double mean, double tau
) noexcept nogil:
    """A cost that some end point is sure to attain."""
    cdef double best = INFINITY
    cdef Py_ssize_t i
    for i in range(count):
        best = min(best, least_chord_cost(&cells[i], mean, tau) + cells[i].misfit)
    return best


def relevant(const double[:, ::1] mesh, const double[::1] mean, const double[::1] tau, double k):
    """Which cells may carry weight for any of the points, as a mask of shape (cells,)."""
    result = np.zeros(mesh.shape[0], np.uint8)
    cdef unsigned char[::1] marked = result
    cdef const Cell* cells = <const Cell*> &mesh[0, 0]
    cdef Py_ssize_t p, i
    cdef double limit, d
    with nogil:
        for p in range(mean.shape[0]):
            limit = attained_cost(cells, mesh.shape[0], mean[p], tau[p]) + LOG_CUTOFF * k
            for i in range(mesh.shape[0]):
                if not marked[i]:
                    d = max(cells[i].left - mean[p], mean[p] - cells[i].right, 0.0)
                    marked[i] = limit >= max(
                        least_chord_cost(&cells[i], mean[p], tau[p]) - cells[i].misfit,
                        cells[i].floor + d * d / tau[p],
                    )
    return result.view(bool)


cdef inline int whole_groups(int count) noexcept nogil:
    """Loops that run on to here need no scalar end. Nothing reads what they add."""
    return (count + GROUP - 1) & -GROUP


cdef inline void cut_evenly(
    int pieces, double low, double step, double base, double rise, double bend, Output start,
    Output width, Output log_drop, Output rate,
) noexcept nogil:
    """Fill in segments, whose j-th edge has the log density -(base + rise j + bend j²)."""
    cdef double at, change
    cdef int j
    for j in range(whole_groups(pieces)):
        change = rise + (2.0 * j + 1.0) * bend
        at = j + (1.0 if change < 0 else 0.0)
        start[j], width[j] = low + at * step, -step if change < 0 else step
        log_drop[j], rate[j] = base + at * (rise + at * bend), max(fabs(change), LEAST_RATE)


cdef inline void cut_segments(const Integrand* integrand, Proposal* proposal) noexcept nogil:
    """Cut what carries weight into segments no longer than `spacing`."""
    cdef double mean = proposal.mean, tau = proposal.tau, k = integrand.k
    cdef double d, allowance, offset, root, low, high, width, base, rise, bend
    cdef const Cell* cell
    cdef int i, pieces, spare = EXTRA_SEGMENTS // 2
    proposal.least, proposal.count = attained_cost(integrand.cells, integrand.count, mean, tau), 0
    for i in range(integrand.count):
        cell = &integrand.cells[i]
        d = chord_minimiser(cell, mean, tau)
        allowance = proposal.least - chord_cost(cell, mean, tau, d)
        allowance = allowance + LOG_CUTOFF * k + cell.misfit
        if not allowance > 0:
            continue
        # The cost rises by `allowance` at this distance from its least, on either side.
        offset = fabs(d + 0.5 * cell.slope * tau)
        root = allowance * tau / (offset + sqrt(offset * offset + allowance * tau))
        low, high = max(d - root, cell.left - mean), min(d + root, cell.right - mean)
        if not high > low:
            continue
        pieces = <int> min(ceil((high - low) / proposal.spacing), spare + 1.0)
        spare -= pieces - 1
        width = (high - low) / pieces
        # The chord's cost, less the least one and over k, is a parabola in the number of pieces.
        base = (chord_cost(cell, mean, tau, low) - proposal.least) / k
        rise, bend = width * (cell.slope + 2 * low / tau) / k, width * width / (tau * k)
        cut_evenly(
            pieces, low, width, base, rise, bend, proposal.start + proposal.count,
            proposal.width + proposal.count, proposal.log_drop + proposal.count,
            proposal.rate + proposal.count,
        )
        proposal.count += pieces


cdef inline void weigh(
    int count, Input start, Input width, Input log_drop, Input rate, Output per_rate, Fall* falls,
    Output masses, Output moments,
) noexcept nogil:
    """Fill in the other fields. A processor overlaps short passes better than one long one."""
    cdef double r, loss, inverse, fraction
    cdef int i
    for i in range(whole_groups(count)):
        moments[i] = 1.0 - exp(-rate[i])  # the loss, until the last pass
    for i in range(whole_groups(count)):
        masses[i] = exp(-log_drop[i])
    for i in range(whole_groups(count)):
        r, loss = rate[i], moments[i]
        inverse = 1.0 / (r * loss)
        per_rate[i] = width[i] * loss * inverse
        masses[i] *= fabs(per_rate[i]) * loss
        falls[i].loss, falls[i].limit = loss, INSIDE * r
        if r < SERIES_RATE:
            fraction = 0.5 - r * (1.0 / 12 - r * r * (1.0 / 720))
        else:
            fraction = (loss - r * (1.0 - loss)) * inverse
        moments[i] = masses[i] * (start[i] + fraction * width[i])


cdef inline void build_proposal(const Integrand* integrand, Proposal* p) noexcept nogil:
    """Cut the segments and weigh them. `masses` becomes a running total."""
    cdef double mass = 0.0, moment = 0.0
    cdef int i
    cut_segments(integrand, p)
    weigh(p.count, p.start, p.width, p.log_drop, p.rate, p.per_rate, p.falls, p.masses, p.moments)
    for i in range(p.count):
        mass += p.masses[i]
        moment += p.moments[i]
        p.masses[i] = mass
    p.mass, p.centre = mass, moment / mass


cdef inline void gauss_legendre(
    const Integrand* integrand, Proposal* proposal, const double* rule, double* out
) noexcept nogil:
    """Bisect segments until two Gauss rules agree. `rule` has nodes, then weights, on [0, 1]."""
    cdef double[BATCH] start, width
    cdef double[BLOCK] d, y, payoff, weight
    cdef double[2] mass, moment
    cdef double centre, scale, noise, gap, arm, allowed
    cdef double spread = sqrt(0.5 * integrand.k * proposal.tau)
    cdef double total = 0.0, first = 0.0, total_error = 0.0, first_error = 0.0
    cdef Py_ssize_t i, j, at, size, splits = 0
    build_proposal(integrand, proposal)
    centre, scale = proposal.centre, proposal.mass
    while proposal.count:
        size = min(proposal.count, BATCH)
        proposal.count -= size
        for i in range(size):
            at = proposal.count + i
            start[i], width[i] = proposal.start[at], proposal.width[at]
            for j in range(NODES):
                d[i * NODES + j] = start[i] + rule[j] * width[i]
                y[i * NODES + j] = proposal.mean + d[i * NODES + j]
        evaluate(integrand.payoff, y, size * NODES, 0.0, payoff)
        for i in range(size * NODES):
            gap = (proposal.least - payoff[i]) - d[i] * d[i] / proposal.tau
            weight[i] = exp(gap / integrand.k)
        for i in range(size):
            at = i * NODES
            mass[0] = mass[1] = moment[0] = moment[1] = 0.0
            for j in range(NODES):
                gap = fabs(width[i]) * rule[NODES + j] * weight[at + j]
                mass[j >= COARSE] += gap
                moment[j >= COARSE] += gap * (d[at + j] - centre)
            # No rule can beat the rounding of the cost and of the payoff's argument.
            gap = fabs((payoff[at + COARSE - 1] - payoff[at]) / width[i])
            noise = fabs(payoff[at]) + 2.0 * d[at] * d[at] / proposal.tau + fabs(y[at]) * gap
            noise = EPSILON * mass[1] * (4.0 + 2.0 * noise / integrand.k)
            arm = fabs(d[at] - centre) + fabs(width[i])
            gap = fabs(mass[1] - mass[0]) + fabs(moment[1] - moment[0]) / spread
            allowed = TOLERANCE * scale + noise * (1.0 + arm / spread)
            if gap > allowed and splits < EXTRA_SEGMENTS // 2:
                at = proposal.count
                proposal.start[at], proposal.start[at + 1] = start[i] + width[i] / 2, start[i]
                proposal.width[at] = proposal.width[at + 1] = width[i] / 2
                proposal.count += 2
                splits += 1
            else:
                total += mass[1]
                first += moment[1]
                total_error += fabs(mass[1] - mass[0]) + noise
                first_error += fabs(moment[1] - moment[0]) + noise * arm
    out[0], out[1], out[2] = proposal.least, total, centre + first / total
    out[3] = total_error / total
    out[4] = (first_error + fabs(first) * out[3]) / total


cdef inline void locate(
    const int* edges, int count, const int* u, int size, int* found
) noexcept nogil:
    """The last of the sorted edges that is at most u. Among few, counting beats bisecting."""
    cdef int[DRAWS] counts
    cdef int i, j, half, group
    if count <= FEW_EDGES:
        for group in range(size // DRAWS):  # a group's counts stay in registers
            for i in range(DRAWS):
                counts[i] = max(count - 1, 0)
            for j in range(1, count):
                for i in range(DRAWS):
                    counts[i] -= edges[j] > u[group * DRAWS + i]
            for i in range(DRAWS):
                found[group * DRAWS + i] = counts[i]
        return
    for i in range(size):
        found[i] = 0
    while count > 1:
        half = count // 2
        count -= half
        for i in range(size):
            found[i] += half * (edges[found[i] + half] <= u[i])


cdef inline void draw(
    const Integrand* integrand, Proposal proposal, Generator* generator, int size, Output e,
    Output c,
) noexcept nogil:
    """Draw a multiple of DRAWS end points. `sample` defines e and c.

    Single precision chooses each point, and double precision finds its log weight. So rounding
    errs by 1e-7 of e, and not of the weight. It would take 1e13 draws to notice that.
    """
    cdef uint64_t[BLOCK] bits
    cdef int[2 * BLOCK] halves  # the first `size` choose segments, and the rest places in them
    cdef int[BLOCK] found
    cdef Fall[BLOCK] falls
    cdef float[BLOCK] fall, limit, excess
    cdef double[BLOCK] d, y, payoff
    cdef double per_tau = 1.0 / proposal.tau, per_k = 1.0 / integrand.k, gap
    cdef float half = 0.5, unit = 2.0**-23
    cdef int i
    words(generator, size, bits)
    memcpy(halves, bits, size * sizeof(uint64_t))
    for i in range(size):
        halves[i] &= INT32_MAX
    locate(proposal.edges, proposal.count, halves, size, found)
    for i in range(size):
        falls[i] = proposal.falls[found[i]]
    for i in range(size):  # a uniform share of the segment's loss
        fall[i] = (<float> (halves[size + i] & 0x7fffff) + half) * unit * falls[i].loss
        limit[i] = falls[i].limit
    for i in range(size):  # inverts the distribution function within the segment
        fall[i] = min(limit[i], -float_log1p(-fall[i]))
    for i in range(size):
        d[i] = proposal.start[found[i]] + proposal.per_rate[found[i]] * fall[i]
        y[i] = proposal.mean + d[i]
    evaluate(integrand.payoff, y, size, 0.0, payoff)
    for i in range(size):
        gap = (proposal.least - payoff[i]) - d[i] * d[i] * per_tau
        excess[i] = gap * per_k + (proposal.log_drop[found[i]] + fall[i])
    for i in range(size):
        excess[i] = float_expm1(excess[i])
    for i in range(size):
        e[i], c[i] = excess[i], d[i] - proposal.centre


cdef inline void add_draws(Input es, Input cs, int size, double* out) noexcept nogil:
    cdef lanes[SUMS] sums
    cdef lanes e, c
    cdef int i, j
    for j in range(SUMS):
        sums[j] = splat(0.0)
    for i in range(size // LANES):
        e, c = (<const lanes*> es)[i], (<const lanes*> cs)[i]
        sums[0] += e
        sums[1] += c
        sums[2] += c * e
        sums[3] += e * e
        sums[4] += c * c
        sums[5] += (c * e) * e
        sums[6] += (c * e) * c
        sums[7] += (c * e) * (c * e)
    for j in range(SUMS):
        for i in range(LANES):
            out[j] += parts(sums[j])[i]


cdef inline void importance_sample(
    const Integrand* integrand, Proposal* proposal, uint64_t seed, uint64_t stream,
    Py_ssize_t start, Py_ssize_t end, double* out,
) noexcept nogil:
    """Draw the batch of end points from `start` to `end`."""
    cdef double[BLOCK] e, c
    cdef Generator generator
    cdef int i, size, padded
    start_generator(&generator, seed, stream, start)
    build_proposal(integrand, proposal)
    cdef double scale = 2.0**31 / proposal.mass
    for i in range(whole_groups(proposal.count)):
        proposal.edges[i + 1] = <int> min(proposal.masses[i] * scale + 0.5, <double> INT32_MAX)
    out[0], out[1], out[2] = proposal.least, proposal.mass, proposal.centre
    for i in range(SUMS):
        out[3 + i] = 0.0
    while start < end and not integrand.stop[0]:
        size = min(end - start, BLOCK)
        padded = (size + DRAWS - 1) & -DRAWS
        draw(integrand, proposal[0], &generator, padded, e, c)
        for i in range(size, padded):
            e[i] = c[i] = 0.0
        add_draws(e, c, padded, out + 3)
        start += size


# One point's quadrature, or one batch of its draws. It is compiled for each instruction set.
cdef struct Task:
    const Integrand* integrand
    Proposal proposal
    const double* rule  # NULL to sample
    uint64_t seed, stream
    Py_ssize_t start, end
    double* out


cdef inline void run_task(Task* task) noexcept nogil:
    if task.rule != NULL:
        gauss_legendre(task.integrand, &task.proposal, task.rule, task.out)
    else:
        importance_sample(
            task.integrand, &task.proposal, task.seed, task.stream, task.start, task.end, task.out
        )


cdef avx2_void run_task_avx2(Task* task) noexcept nogil:
    run_task(task)


cdef avx512_void run_task_avx512(Task* task) noexcept nogil:
    run_task(task)


cdef inline Py_ssize_t capacity(Py_ssize_t cells) noexcept nogil:
    """The length of a proposal's arrays, with room for whole groups."""
    return cells + EXTRA_SEGMENTS + 8 * GROUP


cdef void dispatch(
    Task task, double mean, double tau, double spacing, uint64_t stream,
    Py_ssize_t start, Py_ssize_t end, double* scratch, double* out,
) noexcept nogil:
    cdef Py_ssize_t n = capacity(task.integrand.count)
    task.proposal = Proposal(
        mean=mean, tau=tau, spacing=spacing, least=0.0, mass=0.0, centre=0.0, count=0,
        start=scratch, width=scratch + n, log_drop=scratch + 2 * n, rate=scratch + 3 * n,
        per_rate=scratch + 4 * n, falls=<Fall*> (scratch + 5 * n), masses=scratch + 6 * n,
        moments=scratch + 7 * n, edges=<int*> (scratch + 8 * n),
    )
    task.stream, task.start, task.end, task.out = stream, start, end, out
    if simd_level() == AVX512:
        run_task_avx512(&task)
    elif simd_level() == AVX2:
        run_task_avx2(&task)
    else:
        run_task(&task)


cdef object scratch_space(Py_ssize_t cells, int threads):
    """A row for each thread, which holds the arrays of a `Proposal`."""
    return np.empty((threads, ARRAYS * capacity(cells)))


def integrate(
    Program payoff, const double[:, ::1] mesh, double k, const double[::1] mean,
    const double[::1] tau, const double[::1] spacing, const double[::1] rule,
    int threads, int[::1] stop,
):
    """Integrate by quadrature. `rule` is (2 NODES,): both rules' nodes, and then their weights.

    The result is (points, 5). Its columns are a reference cost, Z exp(cost / k), the weighted mean
    of d, the relative error of Z and the absolute error of the mean.
    """
    result = np.empty((mean.shape[0], 5))
    cdef double[:, ::1] out = result, scratch = scratch_space(mesh.shape[0], threads)
    cdef Integrand integrand = Integrand(
        &payoff.code, <const Cell*> &mesh[0, 0], mesh.shape[0], k, &stop[0]
    )
    cdef Task task
    cdef Py_ssize_t p
    task.integrand, task.rule = &integrand, &rule[0]
    for p in prange(mean.shape[0], nogil=True, num_threads=threads, schedule="guided"):
        if not integrand.stop[0]:
            dispatch(
                task, mean[p], tau[p], spacing[p], 0, 0, 0, &scratch[thread_number(), 0], &out[p, 0]
            )
    return result


def sample(
    Program payoff, const double[:, ::1] mesh, double k, const double[::1] mean,
    const double[::1] tau, const double[::1] spacing, uint64_t seed, const Py_ssize_t[::1] streams,
    const Py_ssize_t[::1] batches, int threads, int[::1] stop, Py_ssize_t[::1] done,
):
    """Integrate by sampling. `batches` holds the batches' edges, and `done` is (threads,).

    The result is (points, batches, 11). Its columns are a reference cost, the proposal's mass, the
    proposal's mean of d, and eight sums. With e a draw's importance weight less 1, and c its d
    less that mean, they are the sums of e, c, ce, ee, cc, cee, cce and ccee.
    """
    cdef Py_ssize_t p, b, job, count = batches.shape[0] - 1
    result = np.empty((mean.shape[0], count, 3 + SUMS))
    cdef double[:, :, ::1] out = result
    cdef double[:, ::1] scratch = scratch_space(mesh.shape[0], threads)
    cdef Integrand integrand = Integrand(
        &payoff.code, <const Cell*> &mesh[0, 0], mesh.shape[0], k, &stop[0]
    )
    cdef Task task
    task.integrand, task.rule, task.seed = &integrand, NULL, seed
    for job in prange(mean.shape[0] * count, nogil=True, num_threads=threads, schedule="guided"):
        p = job // count
        b = job % count
        if not integrand.stop[0]:
            dispatch(
                task, mean[p], tau[p], spacing[p], streams[p], batches[b], batches[b + 1],
                &scratch[thread_number(), 0], &out[p, b, 0],
            )
            done[thread_number()] += batches[b + 1] - batches[b]
    return result
