"""A two-stage stochastic linear program by scenarios, on a Dask cluster.

Capacities y of some plants are bought now. Then a scenario's demands are met at least cost, by
shipping from the plants or by paying a fine. Each scenario is an oracle that solves its own LP.
"""

import numpy as np
from scipy.optimize import linprog

import conicbundle as cb

FINE = 10.0


class Scenario(cb.Oracle):
    def __init__(self, costs, demands):
        plants, markets = costs.shape
        self.costs, self.demands = np.append(costs, np.full(markets, FINE)), demands
        self.output = np.kron(np.eye(plants, plants + 1), np.ones(markets))
        self.delivery = np.tile(np.eye(markets), plants + 1)

    def evaluate(self, y):
        found = linprog(self.costs, self.output, y, self.delivery, self.demands)
        return found.fun, found.ineqlin.marginals


def random_problem(plants, markets, count, seed=0):
    """The prices of capacity, and the scenarios."""
    rng = np.random.default_rng(seed)
    costs = rng.uniform(0, 4, (plants, markets))
    scenarios = [Scenario(costs, rng.gamma(2, 5, markets)) for _ in range(count)]
    return rng.uniform(1, 3, plants), scenarios


def solve(prices, scenarios, executor=None):
    expectation = [cb.Compose(scenario, weight=1 / len(scenarios)) for scenario in scenarios]
    start = np.zeros(len(prices))
    return cb.minimize(expectation, start, linear=prices, bounds=(0, None), executor=executor)


if __name__ == "__main__":
    from dask.distributed import Client

    with Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as client:
        result = solve(*random_problem(5, 12, 60), executor=client)
    print(f"expected cost {result.fun:.6f} with capacities {result.x.round(2)}")
