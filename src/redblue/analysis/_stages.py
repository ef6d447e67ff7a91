"""The stages of an analysis, in the order in which they start.

An entry in `STAGES` is all that a new stage needs in order to be run, saved, reused, drawn and
listed in the findings. Its words go in `_answers` or `_summary`, and in the templates.
"""

import dataclasses
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import expit

from redblue._errors import InputError, Message, Option
from redblue._storage._dataset import result_dataset
from redblue._warnings import ConvergenceWarning, DataWarning
from redblue.analysis._inputs import Inputs
from redblue.analysis._messages import from_sampler, spell
from redblue.analysis._settings import MODELS, Settings
from redblue.inference._legendre_games import SETTINGS
from redblue.inference.calibration._calibrate import calibrate
from redblue.inference.calibration._placebos import PLACEBOS, fit_placebo, with_placebos
from redblue.inference.calibration._result import Calibration, Placebo
from redblue.inference.evidence._effect import LEVEL, Effect
from redblue.inference.evidence._estimate_effect import estimate_effect
from redblue.inference.evidence._estimate_reaction import estimate_reaction
from redblue.inference.evidence._forecast_polls import choose_polls, forecast_polls
from redblue.inference.evidence._poll_forecast import PollForecast
from redblue.inference.evidence._reaction import Reaction
from redblue.inference.payoffs._forecast import Forecast, forecast
from redblue.inference.payoffs._infer import infer_payoffs
from redblue.inference.payoffs._posterior import PayoffPosterior
from redblue.inference.state_space._fit import fit_bsts
from redblue.inference.state_space._posterior import BSTSPosterior

_SURPRISES = 6  # the rows in the report's table of surprising days
_DOMAIN = 3.0  # the half-width of the states that `calibrate` takes by default
_QUANTILES = (0.05, 0.5, 0.95)  # the report's interval, and its middle


@dataclass(frozen=True)
class Task:
    """The call ``compute(*results of needs, **options)``, whose result has a ``save`` method.

    A saved result is reused while ``options``, the stages in ``needs`` and the daily data stay the
    same. Anything else that changes the result, such as the polls' sample sizes, must therefore
    be in ``fingerprint`` as text. What does not, such as the threads, is bound into ``compute``.
    An ``optional`` task is skipped, and has not failed, if it refuses the data, as when there are
    too few polls.

    ``parts`` are calls that can run side by side. If there are any, they take the arguments above.
    ``compute`` then takes the results of the needs and a dict of those of the parts, with None for
    any that Ctrl-C left undone.
    """

    compute: Callable[..., Any]
    needs: Sequence[str] = ()
    options: dict[str, Any] = field(default_factory=dict)
    fingerprint: str = ""
    optional: bool = False
    parts: Mapping[str, Callable[..., Any]] = field(default_factory=dict)


@dataclass(frozen=True)
class Stage:
    """One step of the analysis.

    ``title`` names it in a sentence. ``plan`` gives its task, or the reason why it does not apply.
    ``describe`` turns its result into findings, and ``figures`` are functions of `redblue.plots`.
    ``warning`` is the category of its warnings, of which a folder keeps only the text.
    """

    title: str
    plan: Callable[[Inputs, Settings], Task | str]
    describe: Callable[[Any], dict[str, Any]]
    figures: tuple[str, ...] = ()
    warning: type[Warning] = ConvergenceWarning


def _plan_effect(inputs: Inputs, settings: Settings) -> Task:
    start, end = inputs.window
    estimate = partial(estimate_effect, inputs.tested_polls, inputs.activity, start=start, end=end)
    fingerprint = repr([inputs.poll_digest, inputs.names])  # Its figure names the candidates.
    return Task(estimate, [], {"half_life": settings.half_life}, fingerprint, optional=True)


def _plan_reaction(inputs: Inputs, settings: Settings) -> Task | str:
    if (vote := inputs.election_day) is None:
        return Message("no ", Option("election_day"), " was given")
    start, end = inputs.window
    end = min(end, vote)  # The game ends with the vote.
    estimate = partial(estimate_reaction, inputs.polls, inputs.activity, start=start, end=end)
    return Task(estimate, [], {"election_day": vote}, inputs.poll_digest, optional=True)


def _plan_poll_forecast(inputs: Inputs, settings: Settings) -> Task | str:
    # It needs no activity, so its polls run on past the window unless the user set an end.
    end = inputs.end and inputs.window[1]
    days = {"election_day": inputs.election_day, "start": inputs.window[0], "end": end}
    try:
        polls, *rest = choose_polls(inputs.polls, **days)
    except InputError as error:
        return Message(error)
    columns = [each.tolist() for each in (polls.day, polls.pollster, polls.logit, polls.size)]
    options = days | settings.poll_forecast
    average = partial(forecast_polls, inputs.polls)
    return Task(average, [], options, repr([columns, rest]), optional=True)


def _plan_time_series(model: str, inputs: Inputs, settings: Settings) -> Task | str:
    if not inputs.daily["scaled_activity"].count():
        return "the activity is the same on every day that has data"
    start, end = inputs.window
    fit = partial(fit_bsts, inputs.polls, inputs.activity, start=start, end=end)
    return Task(fit, [], {"model": model, "seed": settings.seed, **settings.sampler})


def _describe_posterior(posterior: BSTSPosterior | PayoffPosterior) -> dict[str, Any]:
    return {
        "converged": posterior.converged,
        "message": spell(from_sampler(posterior.message)),
        "parameters": posterior.summary().to_dict("index"),
    }


def _describe_time_series(posterior: BSTSPosterior) -> dict[str, Any]:
    found = _describe_posterior(posterior)
    for name, shift in posterior.prior_shift().iterrows():
        found["parameters"][name] |= shift.to_dict()
    shares = np.quantile(expit(posterior.draws["state"].values[..., -1]), _QUANTILES)
    surprises = posterior.surprises(_SURPRISES).reset_index()
    return found | {
        "last_share": dict(zip(("5%", "50%", "95%"), shares, strict=True)),
        "surprises": surprises.assign(day=surprises["day"].dt.date).to_dict("records"),
    }


def _plan_scores(inputs: Inputs, settings: Settings) -> Task:
    return Task(_scores, [f"bsts_{model}" for model in MODELS])


def _scores(*posteriors: BSTSPosterior) -> xr.Dataset:
    tables = [posterior.score() for posterior in posteriors]
    scores = xr.Dataset(
        {name: (("model", "series"), [table[name] for table in tables]) for name in tables[0]},
        coords={"model": list(MODELS), "series": list(tables[0].index)},
    )
    return result_dataset(scores, "dataset")


def _describe_scores(scores: xr.Dataset) -> dict[str, Any]:
    return {
        model: scores.sel(model=model, drop=True).to_dataframe().to_dict("index")
        for model in MODELS
    }


def _plan_calibration(inputs: Inputs, settings: Settings) -> Task:
    options = {"seed": settings.seed, **settings.calibration}
    return Task(partial(_calibrate, threads=settings.threads), [f"bsts_{settings.model}"], options)


def _calibrate(posterior: BSTSPosterior, **options: Any) -> Calibration:
    # Between the sparse polls of a lopsided race, the paper model's state can leave the default.
    reach = float(abs(posterior.draws["state"].mean(("chain", "draw"))).max())
    edge = _DOMAIN if reach < _DOMAIN else math.ceil(2 * reach)  # with room for the placebos
    return calibrate(posterior, domain=(-edge, edge), **options)


def _describe_calibration(result: Calibration) -> dict[str, Any]:
    found = result.summary()
    del found["placebos"]  # They are a stage of their own.
    return found | {
        "game": dataclasses.asdict(result.game),
        "about_as_good": result.fits[["loss", *SETTINGS]].to_dataframe().to_dict("records"),
    }


def _plan_placebos(inputs: Inputs, settings: Settings) -> Task | str:
    if not settings.placebos:
        return Message(Option("placebos", False), " was given")
    options = {"seed": settings.seed, **settings.calibration}
    parts = {name: partial(_placebo, name, threads=settings.threads) for name in PLACEBOS}
    return Task(with_placebos, ["calibration", f"bsts_{settings.model}"], options, parts=parts)


def _placebo(name: str, real: Calibration, posterior: BSTSPosterior, **options: Any) -> Placebo:
    same_fit = partial(calibrate, domain=real.game.domain, **options)
    return fit_placebo(posterior, name, real.seed, same_fit)


def _describe_placebos(result: Calibration) -> dict[str, Any]:
    fits = {
        name: placebo | {"message": spell(from_sampler(placebo["message"]))}
        for name, placebo in result.placebos.items()
    }
    return {"converged": all(fit["status"] != "unconverged" for fit in fits.values()), "fits": fits}


def _why_no_forecast(inputs: Inputs) -> str:
    if (day := inputs.election_day) is None:
        return Message("no ", Option("election_day"), " was given")
    return "" if day > inputs.window[1] else f"election day, {day}, is not past the data"


def _plan_payoffs(inputs: Inputs, settings: Settings) -> Task | str:
    options = {"election_day": inputs.election_day, "seed": settings.seed, **settings.sampler}
    infer = partial(infer_payoffs, threads=settings.threads)
    return _why_no_forecast(inputs) or Task(infer, ["bsts_scaled"], options)


def _plan_forecast(inputs: Inputs, settings: Settings) -> Task | str:
    options = {"seed": settings.seed, **settings.forecast}
    play_on = partial(_forecast, threads=settings.threads)
    return _why_no_forecast(inputs) or Task(play_on, ["payoffs"], options)


def _forecast(posterior: PayoffPosterior, **options: Any) -> Forecast:
    # `checked_settings` has warned of a large miss, before the long work.
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return forecast(posterior, **options)


def at_report_level(result: Forecast) -> Forecast:
    """The same races, simulated again from their seed for the band that a stage's file lacks."""
    found = result.summary()
    same = {name: found[name] for name in ("poll_error", "seed")}
    with warnings.catch_warnings(action="ignore"):  # The stage has raised them.
        return forecast(result.posterior, quantiles=_QUANTILES, threads=1, **same)


def _describe_forecast(result: Forecast) -> dict[str, Any]:
    low, _, high = at_report_level(result).summary()["final_share"].values()
    return result.summary() | {"level": LEVEL, "interval": [low, high]}


# A stage's name is its key in the findings and, with .nc, the name of its file.
STAGES = {
    # The quick stages come first, so that Ctrl-C in a slow one still leaves the answers.
    "poll_forecast": Stage(
        "forecast of the polls", _plan_poll_forecast, PollForecast.summary, warning=DataWarning
    ),
    "effect": Stage("test of an effect", _plan_effect, Effect.summary, ("effect",), DataWarning),
    "reaction": Stage(
        "test of a reaction", _plan_reaction, Reaction.summary, ("reaction",), DataWarning
    ),
    **{
        f"bsts_{model}": Stage(
            f"{model} model",
            partial(_plan_time_series, model),
            _describe_time_series,
            ("bsts", "traces"),
        )
        for model in MODELS
    },
    "scores": Stage("comparison of the models", _plan_scores, _describe_scores),
    "calibration": Stage(
        "calibration", _plan_calibration, _describe_calibration, ("calibration", "loss_map")
    ),
    "payoffs": Stage("payoff posterior", _plan_payoffs, _describe_posterior, ("traces",)),
    "forecast": Stage("forecast", _plan_forecast, _describe_forecast, ("forecast",)),
    # It comes last because it is the longest, so that Ctrl-C in it costs nothing else.
    "placebos": Stage("calibration to placebos", _plan_placebos, _describe_placebos),
}
