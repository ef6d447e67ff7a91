"""The summary in plain words: the four answers, and then the paper's models."""

import math

from scipy.special import expit

from redblue._errors import Option
from redblue.analysis._answers import Found, chance, day
from redblue.analysis._messages import spell
from redblue.analysis._stages import STAGES
from redblue.data._wording import counted
from redblue.inference.calibration._result import placebo_losses

DECISIVE = 3  # This log Bayes factor means odds of 20 to 1.
STRIKING = 3.5  # Chance gives so large a z-score about once in 2,000 observations.
SYNTHETIC = "These data are synthetic, and say nothing about any real election."


def summary(found: Found) -> list[str]:
    """One paragraph a finding."""
    answers = ["{question} {headline} {text}".format(**each) for each in found["answers"].values()]
    return [*answers, setting(found), *models(found)]


def setting(found: Found) -> str:
    """The data, and the words that the rest uses."""
    data = found["data"]
    late = data["polls_on_election_day"]
    unused = f" The answers leave out the {late:,} from election day." if late else ""
    return (
        f"The data cover the {data['days']:,} days from {day(data['start'])} to "
        f"{day(data['end'])}, with {counted(data['polls'], 'poll')}.{unused} "
        "The activity is the daily output of an influence operation, called Red. Blue is whoever "
        "works against it; these are not party colours. "
        f"Red is taken to favour {data['a']}, and Blue to favour {data['b']}. Shares count only "
        "these two, so a point of share is two points of lead. A range in brackets is a 90% "
        "interval: it should hold the truth nine times in ten."
    )


def models(found: Found) -> list[str]:
    """What the paper's models and the fitted game show."""
    writers = (_comparison, _surprise, _game, _loss, _forecast)
    return [paragraph for write in writers if (paragraph := write(found))]


def cautions(found: Found) -> list[str]:
    """Every reason to distrust this run."""
    return run_cautions(found) + model_cautions(found)


def run_cautions(found: Found) -> list[str]:
    """Those that a reader must see first."""
    sentences = [SYNTHETIC] if found["data"]["synthetic"] else []
    for name, stage in found["stages"].items():
        if stage["status"] == "failed":
            sentences.append(f"The {STAGES[name].title} failed: {stage['message'].rstrip('.')}.")
        elif stage["status"] == "interrupted":
            sentences.append(f"The run was interrupted in the {STAGES[name].title}.")
    return sentences


def model_cautions(found: Found) -> list[str]:
    """Those that concern the samplers and the search, which no answer uses."""
    sentences = []
    if found["settings"]["quick"]:
        advice = " run: do not quote its numbers for the paper's models or the game."
        sentences.append(spell("This was a ", Option("quick"), advice))
    if unconverged := [
        STAGES[name].title
        for name, stage in found["stages"].items()
        if name != "forecast"
        and stage["status"] != "interrupted"
        and not (found[name] or {}).get("converged", True)
    ]:
        sentences.append(
            f"Some sampling did not converge ({', '.join(unconverged)}), so what rests on it is "
            "unreliable. The warnings say why."
        )
    if sentences:
        sentences[-1] += " The four answers are not affected."
    return sentences


def _forecast(found: Found) -> str:
    data, forecast = found["data"], found["forecast"]
    if forecast is None:
        return f"The game gives no forecast: {found['stages']['forecast']['message'].rstrip('.')}."
    event = "winning more votes" if forecast["poll_error"] else "leading the polls"
    low, high = forecast["interval"]
    return (
        f"The game's own forecast for {day(data['election_day'])} puts {data['b']} at "
        f"{forecast['final_share'][0.5]:.1%} ({low:.1%} to {high:.1%}). The chance of {event} is "
        f"then {chance(forecast['red_wins'])} for {data['a']} and "
        f"{chance(forecast['blue_wins'])} for {data['b']}. Unlike the first answer, this "
        "ignores the polls' sizes."
    )


def _comparison(found: Found) -> str:
    if found["scores"] is None:
        return ""
    paper, scaled = (found["scores"][model]["total"] for model in ("paper", "scaled"))
    lead, error = scaled["score"] - paper["score"], math.hypot(paper["error"], scaled["error"])
    size = f"{abs(lead):,.1f} in log score (Monte Carlo error {error:.1g})"
    if not abs(lead) > DECISIVE + 2 * error:
        return f"Neither model of the race clearly predicts the data better: they differ by {size}."
    better, worse = ("scaled", "paper") if lead > 0 else ("paper", "scaled")
    return (
        f"Of the two models of the race, the {better} model predicts each next day better than "
        f"the {worse} model, by {size}. Over {DECISIVE} is strong evidence."
    )


def _surprise(found: Found) -> str:
    if found["bsts_scaled"] is None:
        return ""
    first = found["bsts_scaled"]["surprises"][0]
    if abs(first["z"]) < STRIKING:
        return "No single day stands far out from what the days before it predict."
    form = "{:.1%}" if first["series"] == "poll" else "{:,.0f}"
    return (
        f"The most surprising observation is the {first['series']} of {day(first['day'])}: "
        f"{form.format(first['observed'])} where {form.format(first['expected'])} was expected."
    )


def _game(found: Found) -> str:
    if (fit := found["calibration"]) is None:
        return ""
    low, high = expit(fit["informed"])
    text = (
        "The game whose play best follows the race and both efforts has "
        f"lambda {fit['lambda_red']:.2f} for Red and {fit['lambda_blue']:.2f} for Blue; lambda is "
        "how much a side values the other's wasted effort. "
    )
    if fit["fits"] == 1:
        text += "The search found no other fit as good, which does not show that there is none."
    else:
        red, blue = (
            "{:.2f} to {:.2f}".format(*fit["ranges"][f"lambda_{s}"]) for s in ("red", "blue")
        )
        text += (
            f"But {fit['fits']} distinct games fit about as well, with lambda from {red} for Red "
            f"and from {blue} for Blue, so the data do not single out one. "
            "Another seed may find fits beyond these ranges."
        )
    return f"{text} The payoffs are informed only for final shares of {low:.0%} to {high:.0%}."


def _loss(found: Found) -> str:
    if found["calibration"] is None:
        return ""
    text = f"That game's loss, or misfit, is {found['calibration']['loss']:.3g}."
    if found["placebos"] is None:
        reason = found["stages"]["placebos"]["message"].rstrip(".")
        return f"{text} There are no placebos to judge that loss by: {reason}."
    fits = found["placebos"]["fits"]
    text += (
        " The same fit to placebos, which are the activity with its days rearranged, gives: "
        f"{placebo_losses(fits)}."
    )
    verdicts = [fit["as_good"] for fit in fits.values() if fit["loss"] is not None]
    if any(verdicts):
        return (
            f"{text} Activity with the wrong dates can be fitted about as well or better, so the "
            "loss and the lambdas are no evidence that anyone played this game. Nor is that "
            "evidence against an effect: placebos can win this comparison when there is one."
        )
    if verdicts:
        return (
            f"{text} The real activity is fitted best, but that is weak evidence: by chance alone "
            f"it would come first one time in {len(verdicts) + 1}."
        )
    return text
