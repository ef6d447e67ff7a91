"""A race whose payoffs change along one direction alone is a game, which can show a blow-up."""

import numpy as np

from redblue._errors import InputError
from redblue._types import Array
from redblue.equilibrium import _kernel
from redblue.equilibrium._verdict import judge
from redblue.model._game import Game
from redblue.races._equations import Equations

_STATES = 1024  # at which the payoffs are compared with those along the direction


def critical_horizon(equations: Equations, half_width: float) -> float | None:
    """The time left at which that game blows up, if the race is one and it does."""
    dims = equations.race._contests.dims
    z = np.random.default_rng(0).uniform(-half_width, half_width, (_STATES, dims))
    gradients = equations.gradients(z)[:, :2].reshape(-1, dims)
    direction = np.linalg.svd(gradients, full_matrices=False)[2][0]  # their principal axis

    def along(x: Array) -> Array:
        return equations.at(np.multiply.outer(x, direction))[:2]

    if not np.allclose(along(z @ direction), equations.at(z)[:2], rtol=1e-5, atol=1e-5):
        return None
    try:
        game = Game(
            lambda x: along(x)[0],
            lambda x: along(x)[1],
            domain=(-2 * half_width, 2 * half_width),
            **equations.coefficients,
        )
    except InputError:  # The payoffs are too rough or too large for a game.
        return None
    row = _kernel.run(game, "auto", 1e-3)[0]
    # The game's reflecting ends are no part of the race, and could cause a blow-up of their own.
    return judge(row, 1e-3).critical_horizon if abs(row["where"]) < half_width else None
