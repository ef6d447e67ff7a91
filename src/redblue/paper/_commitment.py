"""The best reply to an announced strategy: by path integrals, and by Laplace's method."""

import numpy as np
from matplotlib.figure import Figure

import redblue as rb
from redblue.paper._drawing import STATE, TIME, letter, nth
from redblue.paper._exhibit import Exhibit
from redblue.paper._games import STEPS
from redblue.paper._study import Study
from redblue.plots._style import GREY, panels

_TIMES = {"0": 0.0, "0.75": 0.75, "1 - dt": 1 - 1 / STEPS}
_LAPLACE = {"x**2/2": r"$\Phi = x^2/2$", "tanh(x)": r"$\Phi = \tanh x$"}


def _draw_path_integral(study: Study) -> Figure:
    problem, x = rb.Commitment("band(x, 1)", "t**2"), np.linspace(-2, 2, study.pick(500, 100))
    few = np.linspace(-2, 2, 50)
    figure, (values, controls, walks) = panels(None, 1, 3, size=(3.5, 3.3))
    for index, (label, time) in enumerate(_TIMES.items()):
        exact = rb.respond(problem, x, time)
        sampled = rb.respond(
            problem, few, time, method="monte_carlo", seed=study.seed, threads=study.threads
        )
        for panel, name in ((values, "value"), (controls, "control")):
            dots = {"color": nth(index)["color"], "fillstyle": "none"}
            panel.plot(few, getattr(sampled, name), "o", markersize=3, markeredgewidth=0.5, **dots)
            panel.plot(x, getattr(exact, name), linewidth=1, label=f"$t = {label}$", **nth(index))
    values.set(xlabel=STATE, ylabel="value $V$")
    values.legend(loc="upper center")
    controls.set_yscale("symlog", linthresh=2, linscale=2)
    controls.set(xlabel=STATE, ylabel="control $u$ (logarithmic beyond ±2)")
    controls.yaxis.set_major_formatter("{x:g}")

    t = np.linspace(0, 1, 401)
    shocks = np.random.default_rng(study.seed).normal(0, problem.sigma * t[1] ** 0.5, (400, 30))
    noise = np.vstack([np.zeros(30), shocks.cumsum(axis=0)])
    walks.plot(t, t[:, None] ** 3 / 3 + noise, color=GREY, linewidth=0.4, alpha=0.6)
    walks.plot(t, t**3 / 3, color="black", linewidth=2, label="mean, $t^3/3$")
    walks.set(xlabel=TIME, ylabel="uncontrolled state $Y$", xlim=(0, 1))
    walks.legend(loc="upper left")
    letter((values, controls, walks), ("Value", "Control", "The paths that are averaged"))
    return figure


def _draw_laplace(study: Study) -> Figure:
    x = np.linspace(-3, 3, 121)
    figure, flat = panels(None, 1, 2, size=(3.8, 3.1))
    for panel, payoff in zip(flat, _LAPLACE, strict=True):
        problem = rb.Commitment(payoff, 0.5, coupling=1)
        final = rb.respond(problem, x, problem.horizon).value
        panel.plot(x, final, color="#aaaaaa", linewidth=3, label="payoff, $t = T$")
        panel.plot(x, rb.respond(problem, x).value, "k-", label="exact, $t = 0$")
        approximate = rb.respond(problem, x, method="laplace").value
        panel.plot(x, approximate, "k--", label="Laplace, $t = 0$")
        panel.set(xlabel=STATE, ylabel="value $V$")
    flat[0].legend(loc="upper center")
    letter(flat, _LAPLACE.values())
    return figure


PATH_INTEGRAL = Exhibit(
    "path-integral",
    "The path-integral solution",
    "The best reply to v(t) = t² with payoff band(x, 1), at λ = 0 and on the whole line. Circles "
    "are 50 Monte Carlo estimates of 10,000 paths each, and lines are quadrature. The control is "
    "estimated directly, so it needs none of the paper's smoothing. dt is 1/8,000.",
    _draw_path_integral,
)
LAPLACE = Exhibit(
    "laplace",
    "The Laplace approximation",
    "The value against a constant strategy, and its approximation Φ(x + vτ) − λv²τ for τ = T − t. "
    "The paper gives no v or λ; here v = 0.5 and λ = 1. The approximation leaves out the noise and "
    "the player's own control, so it is poor this far from T.",
    _draw_laplace,
)
