"""How many random games with jumps and kinks are left unconverged, and the memory that they take.

Run it as ``python -m benchmarks.random_games [FIRST_SEED]``.
"""

import resource
import sys
import warnings
from collections import Counter

import numpy as np

import redblue as rb

SHAPES = (
    *("x", "tanh(x - {c})", "x**2/2*heaviside(-x)", "(x - {c})**2/4", "sin(2*x - {c})"),
    *("abs(x - {c})", "step(x - {c})", "step(x - {c}, 0.2)", "band(x - {c}, 0.7)"),
)


def random_game(seed):
    rng = np.random.default_rng(seed)
    payoffs = (
        f"{rng.uniform(0.2, 2):.3f}*"
        + rng.choice(SHAPES).format(c=round(rng.uniform(-0.5, 0.5), 3))
        for _ in range(2)
    )
    lambda_red, lambda_blue = rng.uniform(0, 3, 2).round(2)
    sigma = round(0.1 * 16 ** rng.random(), 3)
    return rb.Game(*payoffs, lambda_red=lambda_red, lambda_blue=lambda_blue, sigma=sigma)


def peak_megabytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    first = int(sys.argv[1]) if sys.argv[1:] else 0
    rb.solve(random_game(first), tol=0.1)
    before = peak_megabytes()
    print(Counter(rb.solve(random_game(first + i), tol=1e-4).status for i in range(1000)))
    print(f"The peak memory grew by {peak_megabytes() - before:.0f} MB.")
