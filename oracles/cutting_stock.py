"""Cutting stock, from Gilmore and Gomory's bound to a whole number of rolls for each pattern.

The dual asks for the prices y of the sizes that make the demand dearest, while no pattern is worth
more than its roll. An exact penalty states that constraint, and a knapsack finds its worst pattern.
"""

import math

import numpy as np
from scipy.optimize import LinearConstraint, milp

import conicbundle as cb


def random_orders(items, smallest, largest, seed=0):
    """The distinct sizes, and the demand for each."""
    sizes = np.random.default_rng(seed).integers(smallest, largest + 1, items)
    return np.unique(sizes, return_counts=True)


def best_pattern(prices, sizes, demand, width):
    """A bounded knapsack by dynamic programming: how many of each size go on the roll."""
    items = np.repeat(np.arange(len(sizes)), np.minimum(demand, width // sizes) * (prices > 0))
    worth, taken = np.zeros(width + 1), np.zeros((len(items), width + 1), bool)
    for row, size, price in zip(taken, sizes[items].tolist(), prices[items].tolist(), strict=True):
        with_it = worth[:-size] + price
        row[size:] = with_it > worth[size:]
        np.maximum(with_it, worth[size:], out=worth[size:])
    pattern, room = np.zeros(len(sizes)), width
    for row, item in zip(taken[::-1], items[::-1].tolist(), strict=True):
        if row[room]:
            pattern[item], room = pattern[item] + 1, room - sizes[item]
    return pattern


def solve_dual(sizes, demand, width, tol=1e-4):
    def excess(prices):
        pattern = best_pattern(prices, sizes, demand, width)
        return prices @ pattern - 1, pattern, pattern

    # The multiplier is the number of rolls, and no two rolls need both be half empty.
    penalty = cb.Penalty(excess, gamma=2 * sizes @ demand / width + 1)
    start = np.zeros(len(sizes))
    return cb.minimize(penalty, start, linear=-demand, bounds=(0, 1), tol=tol, columns=True)


def solve(sizes, demand, width):
    """The patterns, how often each is cut, and a number of rolls that no plan is below."""
    dual = solve_dual(sizes, demand, width)
    columns, rolls = dual.columns[0], dual.oracle_multipliers[0]
    # What the whole rolls of the fractional plan leave over needs patterns of its own.
    left = demand - sum(math.floor(rolls * column.weight) * column.primal for column in columns)
    columns = columns + solve_dual(sizes, left.clip(0).astype(int), width).columns[0]
    patterns = np.array([column.primal for column in columns])
    least, each = math.ceil(-dual.fun - 1e-9), np.ones(len(patterns))
    # The restricted master has all columns, since those of positive weight are too few.
    covering, options = LinearConstraint(patterns.T, demand), {"mip_rel_gap": 1.01 / (least + 1)}
    counts = milp(each, constraints=covering, integrality=each, options=options).x.round()
    return patterns[counts > 0], counts[counts > 0], least


if __name__ == "__main__":
    patterns, counts, least = solve(*random_orders(300, 20, 70), width=150)
    print(f"{counts.sum():.0f} rolls in {len(patterns)} patterns; at least {least} are needed")
