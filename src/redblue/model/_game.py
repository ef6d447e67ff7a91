"""The game."""

from __future__ import annotations

import dataclasses
import json
import math
import pickle
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from redblue import _checks
from redblue._core.hamiltonian import COEFFICIENTS
from redblue._display import DisplayedFields
from redblue._errors import InputError, InputTypeError, Option
from redblue._types import Array, FunctionLike
from redblue.model.functions._bounds import within
from redblue.model.functions._formula import names_in
from redblue.model.functions._function import Function, compile_function, from_json, normalised
from redblue.model.functions._parameters import Parameters, check_known, checked_parameters

PLAYERS = ("red", "blue")
PAYOFFS = ("red_payoff", "blue_payoff")
RATES = ("drift", "red_running_cost", "blue_running_cost")
FUNCTIONS = PAYOFFS + RATES
TERMS = (*FUNCTIONS, "sigma")  # as the solver takes them; the last is zero if sigma is a number
NUMBERS = (*COEFFICIENTS, "horizon")
FIELDS = (*FUNCTIONS, *NUMBERS, "domain")
CAPS = ("red_max_effort", "blue_max_effort")
_PRICES = {  # and the cap on what each buys
    "red_effort_cost": "red_max_effort",
    "blue_effort_cost": "blue_max_effort",
    "red_noise_cost": "red_max_noise",
}
_ALWAYS_SHOWN = (*FUNCTIONS, "lambda_red", "lambda_blue", "sigma", "horizon", "domain")
_POSITIVE = ("sigma", "horizon", *_PRICES)
SCALES = (1e-8, 1e8)  # of those, and of the domain's width


@dataclass(frozen=True)
class Game(DisplayedFields):
    """Red and Blue push the logit X of a poll, at a cost, until election day.

    The state follows ``dX = (drift + u_red + u_blue) dt + √(sigma² + v) dW`` and is reflected at
    the ends of the domain. Each u is a player's push, and v is the variance that Red adds. Player i
    spends ``effort_cost_i u_i²``, and Red also ``red_noise_cost v²``. Facing j, player i minimises
    the expectation of ``payoff_i(X_T) + ∫ (spend_i − lambda_i spend_j + running_cost_i) dt``. The
    defaults give the paper's game.

    Parameters
    ----------
    red_payoff, blue_payoff : float, str or callable
        The cost of each final state, as a function of ``x``. Lower is better.
    lambda_red, lambda_blue : float
        How much the player likes seeing the other spend; at least 0.
    sigma : float, str or callable
        The volatility of X, which may be a positive function of ``x`` and ``t``.
    horizon : float
        The time T of the election.
    drift : float, str or callable
        How the state moves by itself, as a function of ``x`` and, optionally, ``t``.
    red_running_cost, blue_running_cost : float, str or callable
        What the player pays in a unit of time, as a function of ``x`` and, optionally, ``t``.
    domain : (float, float)
        The reflecting ends, which are part of the model.
    red_effort_cost, blue_effort_cost : float
        The price of the push's square; above 0.
    red_max_effort, blue_max_effort : float
        The cap on the size of the push, where 0 makes the player passive. None means no cap, as
        infinity does. A game in which either player has a cap always has an equilibrium.
    discount : float
        The rate r at which a cost that is paid after a time t counts exp(-r t) times.
    red_max_noise : float
        The most variance that Red may add in a unit of time. While it is 0, the next two
        fields have no effect.
    red_noise_cost : float
        The price of the added variance's square; above 0.
    red_noise_reward : float
        What Red gains from each unit of added variance for its own sake.
    parameters : mapping of str to float, optional
        Named numbers that any formula may use. `sweep` takes them as axes. A name cannot be ``x``,
        ``t``, or that of a function, a field or an option of `sweep`.

    Raises
    ------
    ValueError
        If a number is out of range, or a function is not finite on the domain.

    See Also
    --------
    solve : Find the equilibrium.
    Commitment : The problem of a player whose opponent has announced a strategy.

    References
    ----------
    - D. R. Dewhurst, C. M. Danforth and P. S. Dodds, "Noncooperative dynamics in election
      interference", Physical Review E 101, 022307 (2020).

    Examples
    --------
    Red wants the final state below 0, and Blue minds only if it is:

    >>> import redblue as rb
    >>> game = rb.Game("tanh(x)", "x**2/2*heaviside(-x)", lambda_red=2, lambda_blue=2)
    >>> game.sigma, game.domain
    (0.6, (-3.0, 3.0))
    """

    _shown = ("lambda_red", "lambda_blue", "sigma", "horizon")
    red_payoff: FunctionLike
    blue_payoff: FunctionLike
    _: KW_ONLY
    lambda_red: float = 0.0
    lambda_blue: float = 0.0
    sigma: FunctionLike = 0.6
    horizon: float = 1.0
    drift: FunctionLike = 0.0
    red_running_cost: FunctionLike = 0.0
    blue_running_cost: FunctionLike = 0.0
    domain: tuple[float, float] = (-3.0, 3.0)
    red_effort_cost: float = 1.0
    blue_effort_cost: float = 1.0
    red_max_effort: float = math.inf
    blue_max_effort: float = math.inf
    discount: float = 0.0
    red_max_noise: float = 0.0
    red_noise_cost: float = 1.0
    red_noise_reward: float = 0.0
    parameters: Mapping[str, float] = None  # type: ignore[assignment]  # None becomes empty

    def __post_init__(self) -> None:
        object.__setattr__(self, "parameters", checked_parameters(self.parameters, FIELDS))
        for name in (*NUMBERS, "domain", *FUNCTIONS):
            object.__setattr__(self, name, checked_field(name, getattr(self, name)))
        self._functions  # noqa: B018  (compiling checks them)

    def __repr__(self) -> str:
        shown = []
        for field in dataclasses.fields(self):
            value, default = getattr(self, field.name), field.default
            if field.name in _ALWAYS_SHOWN or value != ({} if default is None else default):
                shown.append(f"{field.name}={value!r}")
        return f"{type(self).__qualname__}({', '.join(shown)})"

    def replace(self, /, **changes: Any) -> Self:
        """A copy of the game with other fields or parameters.

        Parameters
        ----------
        **changes
            New values of fields or of parameters, by name. A mapping given as ``parameters``
            is merged into the game's own, so it can also declare new ones.

        Returns
        -------
        Game

        Raises
        ------
        ValueError
            If a name is neither a field nor a parameter, or a value is out of range.

        Examples
        --------
        >>> import redblue as rb
        >>> game = rb.Game("h*tanh(x)", "x**2/2", parameters={"h": 1})
        >>> other = game.replace(h=2, sigma=0.8)
        >>> other.parameters, other.sigma
        ({'h': 2.0}, 0.8)
        """
        declared = checked_parameters(changes.pop("parameters", None), FIELDS)
        parameters = {**self.parameters, **declared}
        fields = {name: value for name, value in vars(self).items() if name[0] != "_"}
        for name, value in changes.items():
            check_known(name, FIELDS, parameters)
            if name in parameters:
                parameters[name] = _checks.number(name, value)
            else:
                fields[name] = checked_field(name, value)
        # The constructor would check everything again, which takes a third as long as a solve.
        game, changed = object.__new__(type(self)), {*changes, *declared}
        vars(game).update(fields, parameters=Parameters(parameters))
        vars(game)["_functions"] = functions = dict(self._functions)
        for name, function in self._functions.items():
            inputs = (name, "domain", *["horizon"] * function.timed)
            if isinstance(function.source, str):
                inputs += (*names_in(function.source),)
            if not changed.isdisjoint(inputs):
                functions[name] = game._compile(name)
        return game

    @cached_property
    def _functions(self) -> dict[str, Function]:
        return {name: self._compile(name) for name in TERMS}

    def _compile(self, name: str) -> Function:
        return compile_field(name, getattr(self, name), self.domain, self.horizon, self.parameters)

    @cached_property
    def _numbers(self) -> Array:
        """The `NUMBERS` and then the domain's ends, as the kernels take them."""
        return np.array([*(self._number(name) for name in NUMBERS), *self.domain])

    def _number(self, name: str) -> float:
        """One of the `NUMBERS`. For a sigma that varies it is the least value."""
        value = getattr(self, name)
        return value if isinstance(value, float) else self._functions[name].bounds[0]

    def __getstate__(self) -> dict[str, Any]:
        state = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        for name, function in self._functions.items():
            if function.source is not None and not _picklable(state[name]):
                state[name] = function  # a lambda travels as its table
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"parameters": Parameters(), **state})  # release 0.1 had none

    @property
    def _usual_start(self) -> float:
        """A tie, or the middle of a domain that has none."""
        low, high = self.domain
        return 0.0 if low <= 0 <= high else (low + high) / 2

    def _to_json(self) -> str:
        fields = {name: getattr(self, name) for name in FIELDS}
        if self.parameters:
            fields["parameters"] = dict(sorted(self.parameters.items()))
        for name, function in self._functions.items():
            if callable(fields[name]):
                fields[name] = function.to_json()
        # JSON has no infinity, and a missing cap means none.
        return json.dumps({name: value for name, value in fields.items() if value != math.inf})

    @classmethod
    def _from_json(cls, text: str) -> Self:
        fields = json.loads(text)
        return cls(**(fields | {name: from_json(fields[name]) for name in TERMS}))


def checked_field(name: str, value: Any) -> Any:
    """A field of `Game` in its working type, checked as far as it can be alone."""
    if name in FUNCTIONS or (name == "sigma" and (isinstance(value, str) or callable(value))):
        return normalised(name, value)
    if name == "domain":
        return _checked_domain(value)
    if name in CAPS and value is None:  # the commands' JSON has null for infinity
        return math.inf
    if isinstance(value, float | np.floating) and value == math.inf:
        if name in CAPS:
            return math.inf
        if name == "red_max_noise":
            raise InputError(
                Option(name),
                " must be finite, since at a jump Red would add noise without limit. Give a cap "
                "that is large beside sigma², such as 10, and see whether the result depends on it",
            )
    if name in _PRICES and _checks.number(name, value) == 0:
        raise InputError(
            Option(name),
            " must be positive, not 0. To make it nearly free, give a small cost such as 1e-3, "
            "and a cap with ",
            Option(_PRICES[name]),
        )
    if name in _POSITIVE:
        return _checks.number(name, _checks.positive(name, value), *SCALES)
    return _checks.number(name, _checks.number(name, value, 0), high=SCALES[1])


def compile_field(
    name: str,
    given: FunctionLike,
    domain: tuple[float, float],
    horizon: float,
    parameters: Mapping[str, float],
) -> Function:
    """Compile one of the game's `TERMS`."""
    if name == "sigma" and isinstance(given, float):
        return compile_function(name, 0.0, domain)
    until = None if name in PAYOFFS else horizon
    function = compile_function(name, given, domain, until, parameters=parameters)
    return within(name, function, domain, horizon, *SCALES) if name == "sigma" else function


def _checked_domain(domain: Any) -> tuple[float, float]:
    try:
        low, high = domain
    except (TypeError, ValueError):
        raise InputTypeError(
            f"domain must be a pair (low, high), not {_checks.brief(domain)}"
        ) from None
    low, high = _checks.number("domain", low), _checks.number("domain", high)
    if low >= high:
        raise InputError(f"domain must run from low to high, not from {low:g} to {high:g}")
    _checks.number("the width of domain", high - low, *SCALES)
    if high - low < 1e-4 * max(abs(low), abs(high)):
        raise InputError("domain lies over 10,000 of its widths from zero; shift x")
    return low, high


def _picklable(value: Any) -> bool:
    try:
        pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True
