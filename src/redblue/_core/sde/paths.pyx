"""Sample paths on a given time grid, and the pilot run that chooses the grid.

Both use the scheme of `stepper.pyx`. A block's random numbers depend only on the seed and its
number, so no result depends on how the paths are shared among batches and threads.
"""

from cython.parallel cimport prange
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from redblue._core.common.platform cimport Flag, thread_number
from redblue._core.hamiltonian cimport Point, control_by_slope, diffusivity, velocity
from redblue._core.hjb.policy cimport Piece, Policy, piece_controls
from redblue._core.hjb.surface cimport Layout
from redblue._core.sde.block cimport BLOCK
from redblue._core.sde.dynamics cimport DIFFUSIVITY, Dynamics, StoredDynamics, is_first_use
from redblue._core.sde.stepper cimport Batch, Batches, Block, TimePoint, start_paths, step_paths

import numpy as np

cdef enum:
    PATH_STREAM = 0
    PILOT_STREAM = 1
    MAX_BLOCKS = 256  # in a batch: enough to repay a table a step, in 2 MB
    PILOT_BLOCKS = 2
    PILOT_PATHS = PILOT_BLOCKS * BLOCK


cdef void run_batch(
    Batch batch, Py_ssize_t first, Py_ssize_t size, const double[::1] taus,
    const int64_t[::1] rows, double[:, :, ::1] records, double[:, ::1] costs, int64_t* done,
    const Flag* stop,
) noexcept nogil:
    """Take the paths numbered from `first` through the whole time grid."""
    cdef TimePoint now = TimePoint(0.0, 0.0, 0.0, NULL, records.shape[1] * records.shape[2])
    cdef Py_ssize_t index, player, i
    if stop[0]:
        return
    start_paths(&batch, first, size)
    for index in range(taus.shape[0]):
        if stop[0]:
            return
        now.tau, now.before = taus[index], now.after
        now.after = now.tau - taus[index + 1] if index + 1 < taus.shape[0] else 0.0
        now.record = &records[0, rows[index], first] if rows[index] >= 0 else NULL
        step_paths(&batch, &now)
        done[0] += size
    for player in range(2):
        for i in range(size):
            costs[player, first + i] = batch.blocks[i // BLOCK].cost[player][i % BLOCK]


def run_paths(
    StoredDynamics dynamics, double x0, double t0, uint64_t seed, const double[::1] taus,
    const int64_t[::1] rows, double[:, :, ::1] records, double[:, ::1] costs,
    int64_t[:, ::1] done, int threads, int[::1] stop,
):
    """Fill `records` and `costs` with sample paths.

    taus     [time point], the times left, falling
    rows     [time point], the row of `records` that it fills, or -1
    records  [state, both controls and, if the game has any, the noise][row][path]
    costs    [player][path], the running costs without the payoffs
    done     [thread][padding], whose first column counts the steps of all the thread's paths
    stop     [1], which another thread sets to end the work early
    """
    # The batches are of equal size, and each thread gets about the same number of them.
    cdef Py_ssize_t paths = records.shape[2], blocks = (paths + BLOCK - 1) // BLOCK
    cdef Py_ssize_t rounds = (blocks - 1) // (MAX_BLOCKS * threads) + 1
    cdef Py_ssize_t size = BLOCK * ((blocks - 1) // (rounds * threads) + 1)
    cdef Py_ssize_t index, count = (paths + size - 1) // size
    threads = <int> min(threads, count)
    cdef Batches batches = Batches(dynamics, x0, t0, threads, size // BLOCK)
    for index in range(threads):
        batches.items[index].seed, batches.items[index].stream = seed, PATH_STREAM
    for index in prange(count, nogil=True, schedule="dynamic", num_threads=threads):
        run_batch(
            batches.items[thread_number()], index * size, min(size, paths - index * size), taus,
            rows, records, costs, &done[thread_number(), 0], <const Flag*> &stop[0],
        )


cdef bint repels(const Policy* policy, const Piece* piece) noexcept nogil:
    """Whether the controls drive paths apart at the centre of a piece."""
    return (
        control_by_slope(&policy.game, 0, piece.powers[0][0]) * piece.powers[1][0]
        + control_by_slope(&policy.game, 1, piece.powers[0][1]) * piece.powers[1][1]
    ) > 0


cdef double lipschitz_constant(
    const Policy* policy, bint red, bint blue, double distance
) noexcept nogil:
    """Estimate how fast these players change the velocity with x, over `distance` or more."""
    cdef Point point
    cdef double least, most, steepest = 0.0
    cdef int piece, i
    point.drift = 0.0
    for piece in range(policy.begin, policy.end):
        # An exact solution's fronts are far steeper than any mesh holds, but paths flee them.
        if policy.surface.layout == Layout.PAYOFF and repels(policy, &policy.pieces[piece]):
            continue
        least, most = INFINITY, -INFINITY
        for i in range(-2, 3):
            piece_controls(policy, piece, 0.5 * i, &point)
            point.control[0], point.control[1] = red * point.control[0], blue * point.control[1]
            least, most = min(least, velocity(&point)), max(most, velocity(&point))
        steepest = max(steepest, (most - least) / max(2 / policy.extents[piece].scale, distance))
    return steepest


cdef double steepness(const Batch* batch, double distance) noexcept nogil:
    """The Lipschitz constant of all the policies, where they were last tabulated."""
    cdef const Dynamics* dynamics = batch.dynamics
    cdef const Policy* policy
    cdef double total = 0.0
    cdef int player
    if batch.fast:
        return lipschitz_constant(&batch.policy, True, True, distance)
    for player in range(2):
        if is_first_use(dynamics, player):
            policy = dynamics.policy[player]
            total += lipschitz_constant(policy, player == 0, policy == dynamics.policy[1], distance)
    return total


cdef class Pilot:
    """A few paths with a fixed seed of their own, which try each step before they take it."""

    cdef Batches batches
    cdef Batch* accepted  # the paths before the step
    cdef Batch* trial  # the paths after it, with the velocities at its start
    cdef Batch* probe  # a copy of those, which gets the velocities at its end
    cdef TimePoint now

    def __cinit__(self, StoredDynamics dynamics, double x0, double t0):
        cdef int index
        self.batches = Batches(dynamics, x0, t0, 3, PILOT_BLOCKS)
        for index in range(3):
            self.batches.items[index].stream = PILOT_STREAM
            start_paths(&self.batches.items[index], 0, PILOT_PATHS)
        self.accepted = &self.batches.items[0]
        self.trial = &self.batches.items[1]
        self.probe = &self.batches.items[2]

    def attempt(self, double tau, double end):
        """Try the step from the time left `tau` to `end`, and return two measures of its error.

        The local error is the root mean square of the velocity's change times the step, over the
        standard deviation of the step's noise. The stiffness is the step times the Lipschitz
        constant of the controls near the paths.
        """
        cdef double step = tau - end, change, total = 0.0
        cdef double nu = diffusivity(&self.trial.dynamics.game)
        cdef TimePoint standstill = TimePoint(end, 0.0, 0.0, NULL, 0)
        cdef Batch* probe = self.probe
        cdef int index, i
        self.now.tau, self.now.after = tau, step
        copy_paths(self.trial, self.accepted)
        step_paths(self.trial, &self.now)
        copy_paths(probe, self.trial)
        widen(probe)
        step_paths(probe, &standstill)
        if probe.dynamics.varies:  # the game's σ is the least anywhere, which may be far too low
            nu = INFINITY
            for i in range(BLOCK):
                nu = min(nu, probe.scratch.samples[<int> DIFFUSIVITY][i])
        cdef double noise_std = sqrt(2 * nu * step)
        for index in range(PILOT_BLOCKS):
            for i in range(BLOCK):
                change = probe.blocks[index].velocity[i] - self.trial.blocks[index].velocity[i]
                total += change * change
        return sqrt(total / PILOT_PATHS) * step / noise_std, steepness(probe, noise_std) * step

    @property
    def states(self):
        """Where the paths are before the step."""
        return np.concatenate(
            [<double[:BLOCK]> self.accepted.blocks[index].x for index in range(PILOT_BLOCKS)]
        )

    def accept(self):
        """Keep the step that was last tried."""
        copy_paths(self.accepted, self.trial)
        self.now.before = self.now.after


cdef void widen(Batch* batch) noexcept nogil:
    """The real paths are more numerous, and stray further than the pilot's."""
    cdef int buckets = (batch.highest - batch.lowest) // 4
    cdef double margin = (batch.right - batch.left) / 4
    batch.lowest = max(batch.lowest - buckets, 0)
    batch.highest = min(batch.highest + buckets, batch.policy.buckets - 1)
    batch.left, batch.right = batch.left - margin, batch.right + margin


cdef void copy_paths(Batch* target, const Batch* source) noexcept nogil:
    memcpy(target.blocks, source.blocks, PILOT_BLOCKS * sizeof(Block))
    target.lowest, target.highest = source.lowest, source.highest
    target.left, target.right = source.left, source.right
