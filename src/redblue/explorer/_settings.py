"""What the user has chosen: the presets, and the Python that repeats a choice."""

import dataclasses
import json
import math
from dataclasses import dataclass
from typing import Any, Self

from redblue._errors import InputError
from redblue.model._game import PAYOFFS, Game

TOL = 1e-4
DENSITY_TOL = 1e-3
POINTS = 401

_DEFENSIVE = "x**2/2*heaviside(-x)"


def _preset(red: str, blue: str, coupling: float, **fields: Any) -> Game:
    return Game(red, blue, lambda_red=coupling, lambda_blue=coupling, **fields)


PRESETS = {
    "Paper: smooth payoffs": _preset("tanh(x)", _DEFENSIVE, 2),
    "Paper: every vote counts for Red": _preset("x", _DEFENSIVE, 2),
    "Paper: Red wants a win, Blue a close race": _preset("2*step(x)", "2*band(x, 0.1)", 0),
    "Paper: arms race at Red's jump": _preset("step(x)", _DEFENSIVE, 3),
    "Paper: arms race at Blue's jumps": _preset("tanh(x)", "band(x, 1)", 3),
    "Paper: a drift towards a tie": _preset("tanh(x)", _DEFENSIVE, 2, drift="-x"),
    "An arms race with caps": _preset(
        "h*step(x)", _DEFENSIVE, 3, red_max_effort=1, blue_max_effort=1, parameters={"h": 1}
    ),
    "Red adds noise": _preset(
        "step(x, w)", _DEFENSIVE, 1, red_max_noise=0.5, parameters={"w": 0.2}
    ),
}


@dataclass(frozen=True)
class Settings:
    """The arguments of `Game`, which may be bad, and where and when to look at its solution."""

    fields: dict[str, Any]
    x0: float
    elapsed: float = 0.0  # as a part of the horizon

    @classmethod
    def of(cls, game: Game) -> Self:
        fields = {field.name: getattr(game, field.name) for field in dataclasses.fields(game)}
        return cls(fields | {"parameters": dict(game.parameters)}, game._usual_start)

    @property
    def t(self) -> float:
        return float(f"{self.elapsed * self.fields['horizon']:.12g}")

    def with_fields(self, **changes: Any) -> Self:
        return dataclasses.replace(self, fields=self.fields | changes)


def parse_parameters(text: str) -> dict[str, float]:
    """From text such as ``h=1, w=0.2``. `Game` checks the names."""
    parameters: dict[str, float] = {}
    for part in filter(str.strip, text.split(",")):
        name, _, number = map(str.strip, part.partition("="))
        try:
            value = float(number)
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or name in parameters:
            raise InputError(
                "give each parameter once, with a finite number, as in h=1, w=0.2, "
                f"not {part.strip()!r}"
            )
        parameters[name] = value
    return parameters


def python(settings: Settings, has_values: bool) -> str:
    """A program that computes what the page shows."""
    defaults = {field.name: field.default for field in dataclasses.fields(Game)}
    arguments = [
        ("" if name in PAYOFFS else f"{name}=") + _literal(name, value)
        for name, value in settings.fields.items()
        if value not in (defaults[name], {})
    ]
    game = f"game = rb.Game({', '.join(arguments)})"
    if len(game) > 100:
        game = f"game = rb.Game(\n    {', '.join(arguments)}\n)"
    lines = [
        "import numpy as np",
        "import redblue as rb",
        "",
        game,
        f"solution = rb.solve(game, tol={TOL})",
    ]
    if any(map(callable, settings.fields.values())):
        lines.insert(3, "# The functions come from the game that you gave to explore.")
    if not has_values:
        return "\n".join([*lines, "print(solution.message)"])
    x0, t = settings.x0, settings.t
    lines += [
        f'chance = solution.summary(x0={x0})["win_probability"]',
        f"density = solution.density(x0={x0}, tol={DENSITY_TOL})",
        f"x, players = np.linspace(*game.domain, {POINTS}), (solution.red, solution.blue)",
        f"values = [player.value(x, t={t}) for player in players]",
        f"controls = [player.control(x, t={t}) for player in players]",
    ]
    if settings.fields["red_max_noise"]:
        lines.append(f"noise = solution.red.noise(x, t={t})")
    return "\n".join(lines)


def _literal(name: str, value: Any) -> str:
    if callable(value):
        return f"game.{name}"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | dict) else repr(value)
