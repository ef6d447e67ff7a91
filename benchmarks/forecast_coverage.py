"""How often the forecast's 80% bands hold what happens: python -m benchmarks.forecast_coverage

Each election is solved by `redblue.solve` and simulated apart from the forecast's own code.
"""

import argparse
import warnings

import numpy as np

import redblue as rb
from tests.inference.known_games import covered, solution_from_prior

PAPER_GAME = rb.Game("tanh(x)", "x**2/2*heaviside(-x)", lambda_red=2, lambda_blue=2)
STUDIES = {
    "prior's payoffs, path alone": (lambda rng: solution_from_prior(rng, 3), False),
    "prior's payoffs, path and controls": (lambda rng: solution_from_prior(rng, 3), True),
    "paper's payoffs, path and controls": (lambda rng: rb.solve(PAPER_GAME, tol=1e-4), True),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--elections", type=int, default=100)
    elections = parser.parse_args().elections
    print("Coverage of the state, Red's control and Blue's on election day")
    for study, (name, (make_solution, with_controls)) in enumerate(STUDIES.items()):
        hits, warned = [], 0
        for election in range(elections):
            rng = np.random.default_rng([study, election])
            with warnings.catch_warnings(record=True, action="always") as caught:
                hits.append(covered(make_solution(rng), rng, with_controls=with_controls))
            warned += bool(caught)
        one, all_endings = np.mean(hits, axis=0)[:, 0], np.mean(hits, axis=(0, 2))
        print(
            f"{name}: one ending {one.round(3)}, 100 endings {all_endings.round(3)}, "
            f"{warned} warned",
            flush=True,
        )


if __name__ == "__main__":
    main()
