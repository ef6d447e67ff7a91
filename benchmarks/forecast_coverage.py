"""How often the forecast's 80% bands hold what happens: python -m benchmarks.forecast_coverage

Each election is solved by `redblue.solve` and simulated apart from the forecast's own code.
In every other one the controls are observed too.
"""

import argparse
import warnings

import numpy as np

import redblue as rb
from tests.inference.known_games import covered, solution_from_prior


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--elections", type=int, default=100)
    elections = parser.parse_args().elections
    print("Coverage of the state, Red's control and Blue's on election day")
    hits, warned = [], 0
    for count in range(1, elections + 1):
        rng = np.random.default_rng([0, count])
        with warnings.catch_warnings(record=True, action="always") as caught:
            hits.append(covered(solution_from_prior(rng, degree=3), rng, with_controls=count % 2))
        warned += any(issubclass(one.category, rb.ConvergenceWarning) for one in caught)
        if count % 10 == 0 or count == elections:
            one, many = np.mean(hits, axis=0)[:, 0], np.mean(hits, axis=(0, 2))
            print(
                f"{count} elections: one ending {one.round(3)}, 100 endings {many.round(3)}, "
                f"{warned} warned",
                flush=True,
            )


if __name__ == "__main__":
    main()
