"""The sweep's entry point, which joins a plan, a way to run it and a place for the results."""

import functools
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, ParamSpec

from redblue import _checks
from redblue._parallel import thread_count
from redblue._progress import progress_bar
from redblue._storage._dataset import ResultDataset
from redblue._types import PathLike
from redblue._version import __version__
from redblue._warnings import warn
from redblue.equilibrium._kernel import checked_tolerance
from redblue.model._game import Game
from redblue.races._race import Race
from redblue.sweeps._dask import check_client, solve_on_cluster
from redblue.sweeps._plan import Plan
from redblue.sweeps._queue import Queue
from redblue.sweeps._race_plan import RacePlan
from redblue.sweeps._results import Chunk, Results
from redblue.sweeps._store import Store
from redblue.sweeps._threads import solve_on_threads

_Arguments = ParamSpec("_Arguments")


def _in_given_order(
    function: Callable[_Arguments, ResultDataset],
) -> Callable[_Arguments, ResultDataset]:
    """Pass on the order of the keywords, in which a named parameter such as x0 loses its place."""

    @functools.wraps(function)
    def call(*args: _Arguments.args, **keywords: _Arguments.kwargs) -> ResultDataset:
        keywords["_order"] = list(keywords)
        return function(*args, **keywords)

    return call


@_in_given_order
def sweep(
    game: Game | Race,
    *,
    x0: float | Iterable[float] | Mapping[Any, float] = 0.0,
    tied: Sequence[str] | Sequence[Sequence[str]] | None = None,
    tol: float = 1e-4,
    threads: int | None = None,
    store: PathLike | None = None,
    client: Any = None,
    **axes: Any,
) -> ResultDataset:
    """Solve a game for every combination of the given values of its fields and parameters.

    Parameters
    ----------
    game : Game or Race
        Gives the fields and parameters that are not swept.
    x0 : float, sequence or mapping
        The starting state, at which the statistics of play are taken. Several make an axis. A race
        starts from its own shares.
    tied : list of str, or list of such lists, optional
        Names that move together along one axis, such as ``["lambda_red", "lambda_blue"]``. The
        first that has values names the dimension, and one without values takes the same. Each
        has a coordinate.
    tol : float
        As in `solve`. The statistics of play must be within ``10 * tol``.
    threads : int, optional
        By default ``OMP_NUM_THREADS``, or else the cores that this process may use. With a
        ``client`` it is the threads of each task, and by default 1.
    store : path, optional
        A folder for finished cells. The same call resumes from it, and `load` reads it at
        any time.
    client : dask.distributed.Client, optional
        Solve on this cluster.
    **axes
        Fields of `Game` or the game's parameters, each with a sequence of values or a mapping of
        labels to values. A race takes its parameters and those fields that are numbers.

    Returns
    -------
    xarray.Dataset
        Over the axes in the order given, with a ``save`` method. ``status`` is
        ``"converged"``, ``"unconverged"``, ``"diverged"``, or ``"invalid"`` for values that
        make no game, and ``reason`` says why. The numbers are ``error``, ``summary_error``,
        ``critical_horizon`` and the keys of `Solution.summary`, with NaN where one does not
        exist. They do not depend on ``threads``, ``store`` or ``client``. Its ``reused`` is
        the number of cells that came from the store. A race has the keys of
        `RaceSolution.summary`, with ``win_probability`` over a last dimension, ``candidate``.

    Raises
    ------
    ValueError, TypeError
        If an axis is unknown, empty or of the wrong type, if the result cannot fit in memory, or
        if the store was made with other inputs.
    KeyboardInterrupt
        At Ctrl-C. Its ``partial`` is the Dataset so far, the other cells being ``"pending"``.

    Warns
    -----
    ConvergenceWarning
        Once, with the counts, if any cell has not converged.

    See Also
    --------
    solve : One game, with its values and controls at every state and time.
    plots.heat_map : Draws a sweep, and marks the cells that did not converge.

    Notes
    -----
    Each cell is solved on its own, by the methods of `solve`. The statistics of play are computed
    without sampling. Cells are taken in a scattered order, so that a part previews the whole.
    Races are solved one at a time, and the threads share each one's grid.

    A store is written every half second at first, and at least once a minute. Two processes may
    share one, but do not divide the work. A task that Dask gives up is submitted again five times,
    and then a `RuntimeError` has the finished cells as its ``partial``.

    It is safe to call from several threads and after ``fork``. With ``OMP_PROC_BIND`` or
    ``OMP_PLACES`` it uses the cores that they name but pins no thread, since sweeps side by side
    would crowd onto the first. A callable whose jumps move in time runs on one thread at a time.

    Examples
    --------
    >>> import redblue as rb
    >>> game = rb.Game("tanh(x)", "x**2/2*heaviside(-x)")
    >>> result = rb.sweep(game, lambda_red=[0, 1, 2], sigma=[0.6, 0.8], store="cells")
    >>> result.win_probability.shape
    (3, 2)

    The same call again finds its cells in the store:

    >>> rb.sweep(game, lambda_red=[0, 1, 2], sigma=[0.6, 0.8], store="cells").reused
    6

    A parameter is an axis too, and here the two lambdas move together:

    >>> game = game.replace(red_payoff="h*tanh(x)", parameters={"h": 1})
    >>> rb.sweep(game, h=[1, 2], lambda_red=[0, 1], tied=["lambda_red", "lambda_blue"]).status.dims
    ('h', 'lambda_red')

    A race gives each candidate's chance:

    >>> race = rb.Race({"A": 0.3, "B": 0.45, "C": 0.25}, "-wins(A, 0.3)", "wins(A, 0.3)")
    >>> rb.sweep(race, lambda_red=[0, 1], tol=1e-3).win_probability.dims
    ('lambda_red', 'candidate')
    """
    _checks.instance("game", game, Game, Race)
    if client is None or threads is not None:
        threads = thread_count(threads)
    if client is not None:
        check_client(client)
    order, given = axes.pop("_order"), axes | {"x0": x0}
    axes = {name: given[name] for name in (*order, "x0") if name in given}
    plan: Plan | RacePlan
    if isinstance(game, Game):
        plan = Plan(game, axes, checked_tolerance(tol), tied)
        results = Results(plan.coordinates(), plan.attributes(), plan.has_noise)
    else:
        plan = RacePlan(game, axes, checked_tolerance(tol), tied)
        results = Results(plan.coordinates(), plan.attributes(), candidates=game.candidates)
    folder = None if store is None else Store(store, plan.inputs(), results)
    try:
        _solve_pending(results, plan, folder, threads or 1, client)
    except BaseException as error:
        error.partial = results.to_dataset()  # type: ignore[attr-defined]
        stored = folder is not None and folder.is_current()
        kept = f"the store {store}" if stored else "this exception's .partial"
        error.add_note(f"{results.finished():,} of {results.size:,} cells are kept in {kept}.")
        raise
    _warn_of_failures(results)
    return results.to_dataset()


def _solve_pending(
    results: Results, plan: Plan | RacePlan, store: Store | None, threads: int, client: Any
) -> None:
    queue = Queue(results)
    if queue.remaining:
        results.versions.add(__version__)
    reused = f" ({results.reused:,} cells reused)" if results.reused else ""
    with progress_bar(queue.remaining, f"sweeping{reused}", "cell") as bar:

        def deliver(chunk: Chunk) -> None:
            (store or results).add(chunk)
            bar.update(len(chunk.cells))

        try:
            if client is None:
                solve_on_threads(plan, queue, threads, deliver)
            else:
                solve_on_cluster(plan, queue, client, threads, deliver)
        finally:
            if store is not None:
                store.flush()


def _warn_of_failures(results: Results) -> None:
    reasons: dict[str, Counter[str]] = {}
    for (status, reason), count in sorted(results.counts().items()):
        if status != "converged":
            reasons.setdefault(status, Counter())[reason] = count
    parts = [
        f"{counts.total():,} {status} ({'such as: ' * (len(counts) > 1)}"
        f"{counts.most_common(1)[0][0]})"
        for status, counts in reasons.items()
    ]
    if parts:
        caveat = " Divergence is numerical evidence, not a proof." * ("diverged" in reasons)
        warn(f"Of {results.size:,} cells: {'; '.join(parts)}. See status and reason.{caveat}")
