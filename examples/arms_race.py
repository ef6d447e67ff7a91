"""How sharp can Red's stake in the result be before the game has no equilibrium?"""

import warnings

import redblue as rb

warnings.simplefilter("ignore", rb.ConvergenceWarning)  # the status is printed instead

for blur in (0.8, 0.6, 0.4, 0.2, 0.0):
    game = rb.Game(f"2*step(x, {blur})", "x**2/2*heaviside(-x)", lambda_red=3, lambda_blue=3)
    solution = rb.solve(game)
    if solution.status == "diverged":
        print(f"blur {blur}: no equilibrium beyond a horizon of {solution.critical_horizon:.3f}")
    else:
        print(f"blur {blur}: {solution.status}, V_R = {solution.red.value(0):.5f}")
