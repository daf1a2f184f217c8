"""Carøe and Schultz's dual decomposition of a stochastic MIP, with HiGHS on Dask workers.

Servers are opened now. Then each client that turns up is given to one of them, and a fine is paid
for any overload. Each scenario gets its own copy of the first decision, at prices that sum to zero.
It needs the package highspy.
"""

from typing import NamedTuple

import highspy
import numpy as np
import scipy.sparse as sp
from scipy.optimize import LinearConstraint

import conicbundle as cb

FINE = 20.0


class Data(NamedTuple):
    opening: np.ndarray
    serving: np.ndarray
    loads: np.ndarray
    capacity: float
    present: np.ndarray
    """A row for each scenario, with the clients that turn up."""


def random_problem(servers, clients, scenarios, seed=0):
    rng = np.random.default_rng(seed)
    serving, loads = rng.uniform(1, 25, (clients, servers)), rng.uniform(1, 10, clients)
    present = rng.random((scenarios, clients)) < 0.6
    return Data(rng.uniform(15, 40, servers), serving, loads, loads.sum() / 3, present)


class Scenario:
    """min cost + pricesᵀopened. It holds a solver, and so cannot be pickled."""

    def __init__(self, data, number):
        highs, clients = highspy.Highs(), np.flatnonzero(data.present[number])
        highs.silent()
        highs.setOptionValue("threads", 1)
        highs.setOptionValue("mip_rel_gap", 1e-6)
        opened = [highs.addBinary() for _ in data.opening]
        served = {i: [highs.addBinary(obj=cost) for cost in data.serving[i]] for i in clients}
        for choices in served.values():
            highs.addConstr(highs.qsum(choices) == 1)
        for j, is_open in enumerate(opened):
            load = highs.qsum(data.loads[i] * served[i][j] for i in clients)
            highs.addConstr(load <= data.capacity * is_open + highs.addVariable(obj=FINE))
        self.highs, self.opening = highs, data.opening

    def __call__(self, prices):
        highs, count = self.highs, len(prices)
        highs.changeColsCost(count, np.arange(count, dtype=np.int32), self.opening + prices)
        highs.run()
        opened, info = np.round(highs.getSolution().col_value[:count]), highs.getInfo()
        value = info.objective_function_value
        gap = max(0.0, value - info.mip_dual_bound)
        return cb.Evaluation(value, [cb.Minorant(value, opened, opened)], error=gap)


def expected_cost(data, opened):
    """Of a first decision, which is forced on each scenario."""
    total, every = 0.0, np.arange(len(opened), dtype=np.int32)
    for number in range(len(data.present)):
        scenario = Scenario(data, number)
        scenario.highs.changeColsBounds(len(opened), every, opened, opened)
        total += scenario(0 * opened).value
    return total / len(data.present)


def solve(data, executor=None, tries=3):
    """The servers to open, their expected cost, and a cost that no decision is below."""
    count, servers = len(data.present), len(data.opening)
    oracles = [
        cb.Compose(cb.OnWorker(Scenario, data, k), variables=own, weight=1 / count)
        for k, own in enumerate(np.arange(count * servers).reshape(count, servers))
    ]
    balance = LinearConstraint(sp.hstack([sp.eye_array(servers)] * count), 0, 0)
    options = {"tol": 1e-4, "columns": True, "executor": executor}
    dual = cb.maximize(oracles, np.zeros(count * servers), constraints=balance, **options)
    # Each column is a feasible first decision. Those nearest to the recovered one are tried.
    decisions = np.unique([column.primal for own in dual.columns for column in own], axis=0)
    nearest = decisions[np.argsort(abs(decisions - dual.primal[0]).sum(axis=1))[:tries]]
    costs = [expected_cost(data, opened) for opened in nearest]
    return nearest[np.argmin(costs)], min(costs), dual.fun - dual.error


if __name__ == "__main__":
    from dask.distributed import Client

    with Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as client:
        opened, cost, least = solve(random_problem(4, 8, 6), executor=client)
    print(
        f"open {np.flatnonzero(opened)} at a cost of {cost:.3f}; the gap is {1 - least / cost:.2%}"
    )
