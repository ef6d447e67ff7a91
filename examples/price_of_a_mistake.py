"""What does Blue lose by answering Red's true strategy with a plan that never looks at the poll?"""

import redblue as rb

game = rb.Game("tanh(x)", "x**2/2*heaviside(-x)", lambda_red=1, lambda_blue=1)
equilibrium = rb.solve(game)
print(f"in equilibrium Blue expects a cost of {equilibrium.blue.value(0):.5f}")

for plan in ("0", "0.2", "0.4*t"):
    cost = rb.expected_costs(game, equilibrium.red, plan).blue.value(0)
    print(f"with the plan u = {plan}, {cost:.5f}")
