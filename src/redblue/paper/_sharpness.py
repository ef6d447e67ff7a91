"""tanh(ax) as a stand-in for a step."""

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import minimize_scalar

import redblue as rb
from redblue.paper._drawing import STATE, TIME, letter, nth
from redblue.paper._exhibit import Claim, Exhibit, Finding, verdict
from redblue.paper._study import Study
from redblue.plots._style import panels

_OPPONENT = 0.01
_STEP = rb.Commitment("step(x)", _OPPONENT)
_FIRST, _LAST = 0.5, 0.9975
_SPREADS = np.array([3.0, 4.0, 5.0, 6.0])  # the tails, in standard deviations of the noise to come


def _tanh(a: float) -> rb.Commitment:
    return rb.Commitment(f"tanh({float(a)!r}*x)", _OPPONENT)


def _controls(x: np.ndarray, t: float, a: float) -> tuple[np.ndarray, np.ndarray]:
    """The step's exact control, and Laplace's for tanh(ax)."""
    shifted = x + _OPPONENT * (1 - t)
    return rb.respond(_STEP, x, t).control, -a / 2 / np.cosh(np.clip(a * shifted, -300, 300)) ** 2


def _states(spreads: np.ndarray, t: float) -> np.ndarray:
    return spreads * _STEP.sigma * np.sqrt(1 - t) - _OPPONENT * (1 - t)


def _draw_sweep(study: Study) -> Figure:
    sharpness = np.logspace(-3, 5, study.pick(65, 9))
    x, times = np.linspace(-1.5, 1.5, study.pick(150, 30)), np.array([0, 0.5, 0.9, 0.99])
    values = np.array([rb.respond(_tanh(a), x, times[:, None]).value for a in sharpness])
    transformed = np.exp(-values / (2 * _STEP.sigma**2))
    figure, flat = panels(None, 1, 4, size=(2.6, 3.0))
    look = {"vmin": 0, "vmax": transformed.max(), "cmap": "cividis", "rasterized": True}
    for panel, field in zip(flat, transformed.swapaxes(0, 1), strict=True):
        mesh = panel.pcolormesh(x, np.log10(sharpness), field, **look)
        panel.set_xlabel(STATE)
    flat[0].set_ylabel(r"$\log_{10} a$")
    figure.colorbar(mesh, ax=flat, label=r"$\varphi = \exp(-V/2\sigma^2)$", pad=0.02)
    letter(flat, (f"$t = {t:g}$" for t in times))
    return figure


def _draw_best(study: Study) -> Figure:
    figure, (shapes, tails, law) = panels(None, 1, 3, size=(3.5, 3.3))
    x = np.linspace(-1.2, 1.5, 1081)
    for index, t in enumerate((_FIRST, 0.9, 0.98)):
        exact, approximate = _controls(x, t, float(rb.best_sharpness(t)))
        shapes.plot(x, exact, linewidth=1.8, label=f"$t = {t:g}$", **nth(index))
        shapes.plot(x, approximate, linewidth=0.7, **nth(index))
    shapes.set(xlabel=STATE, ylabel="control $u$")
    shapes.legend(loc="lower right")

    x = _states(np.linspace(-6, 6, 241), _LAST)
    exact, approximate = _controls(x, _LAST, float(rb.best_sharpness(_LAST)))
    tails.semilogy(x, -exact, "k-", linewidth=1.8, label="exact, for the step")
    tails.semilogy(x, -approximate, "k-", linewidth=0.7, label=r"Laplace, for $\tanh ax$")
    tails.set(xlabel=STATE, ylabel="size of the control $|u|$")
    tails.legend(loc="lower center")

    times = np.linspace(_FIRST, _LAST, 100)
    law.semilogy(times, rb.best_sharpness(times), "k.-", markersize=3, linewidth=0.7)
    law.set(xlabel=TIME, ylabel="best $a$", yticks=[1, 2, 5, 10, 20])
    law.yaxis.set_major_formatter("{x:g}")
    titles = "Exact (thick) and approximate (thin)", f"The tails at $t = {_LAST}$"
    letter((shapes, tails, law), (*titles, rf"$a = {rb.best_sharpness(0):.3f}/\sqrt{{T - t}}$"))
    return figure


def _check_tails(study: Study) -> Finding:
    ratios = []
    for t in (_FIRST, 0.9, _LAST):
        x = _states(np.array([-_SPREADS, _SPREADS]), t)
        exact, approximate = _controls(x, t, float(rb.best_sharpness(t)))
        ratios.append(approximate / exact)
    rising, (left, right) = np.all(np.diff(ratios) > 0), np.min(ratios, axis=0)[:, -1]
    return Finding(
        verdict(bool(rising and min(left, right) > 1)),
        f"{_SPREADS[-1]:g} standard deviations out, the approximation is {left:.0e} times the "
        f"exact control on the left and {right:.0e} times on the right.",
    )


def searched_sharpness(t: float) -> float:
    """The best a by direct search, since `best_sharpness` has the law built in."""
    x = np.linspace(-4, 4, 4001)
    exact = rb.respond(_STEP, x - _OPPONENT * (1 - t), t).control

    def distance(a: float) -> float:
        return float(np.sum((a / 2 * (1 - np.tanh(a * x) ** 2) + exact) ** 2))

    return float(minimize_scalar(distance, bounds=(0.1, 60), options={"xatol": 1e-8}).x)


def _check_growth(study: Study) -> Finding:
    t = np.linspace(_FIRST, _LAST, study.pick(100, 8))
    logs = np.log([searched_sharpness(each) for each in t])
    power, level = np.polyfit(np.log(1 - t), logs, 1)
    rates = np.diff(logs) / np.diff(t)
    return Finding(
        verdict(bool(rates[0] > 0 and np.all(np.diff(rates) > 0))),
        f"A direct search at {t.size} times gives a = {np.exp(level):.4f} (T − t)^({power:.4f}): "
        f"a power law, infinite at T. The growth rate rises from {rates[0]:.1f} to "
        f"{rates[-1]:.0f}.",
    )


SWEEP = Exhibit(
    "sharpness-sweep",
    "The sweep over a",
    "The transformed value for the payoff tanh(ax) against the constant strategy v = 0.01, at "
    "λ = 0. Below a = 0.1 it is nearly flat. Above a = 10 it is nearly that of a step, and its "
    "front sharpens as t nears T.",
    _draw_sweep,
)
BEST = Exhibit(
    "best-sharpness",
    "The best a(t)",
    "Laplace's control for tanh(ax), with a chosen at each time to be nearest to the exact control "
    "for a step. Both keep their shapes as they narrow, so the relative error stays the same up "
    "to T. In C an exponential would be a straight line.",
    _draw_best,
    (
        Claim(
            "The tanh approximation has heavier tails than the exact control.",
            "At the best a, their ratio rises from 3 to 6 standard deviations on both sides and "
            "ends above 1, at t = 0.5, 0.9 and 0.9975.",
            _check_tails,
        ),
        Claim(
            "The best a(t) grows faster than exponentially.",
            "The slope of log a is positive and rises throughout 0.5 ≤ t ≤ 0.9975.",
            _check_growth,
        ),
    ),
)
