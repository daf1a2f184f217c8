"""Column generation in a box on a warm LP of HiGHS: Kelley's method with a cut for each term."""

import time

import numpy as np
import scipy.sparse as sp
from scipy.optimize import LinearConstraint

import conicbundle as cb
from benchmarks.harness import Run
from benchmarks.workloads.decomposition import INF, add_rows, new_highs


def _add_cuts(h, p, y, model):
    """Call the oracles, and add the cuts that the model lacks. Returns the sum of their values."""
    n, k, every = len(y), len(p.oracles), np.arange(len(y), dtype=np.int32)
    value, cuts, sides = 0.0, [], []
    for i, (f, v) in enumerate(zip(p.oracles, p.variables or [every] * k, strict=True)):
        if isinstance(answer := f(y[v]), cb.OutsideDomain):
            h.addRow(-INF, answer.b, len(v), v.astype(np.int32), answer.a)
            value = INF
            continue
        term, g = answer[:2]
        value += term
        if term > model[i] + 1e-10 * (1 + abs(term)):
            cuts.append((np.r_[-g[g != 0], 1], np.r_[v[g != 0], n + i]))
            sides.append(term - g @ y[v])
    if cuts:
        data, index = map(np.concatenate, zip(*cuts, strict=True))
        add_rows(
            h,
            sp.csr_array((data, index, np.cumsum([0, *(len(a) for a, _ in cuts)]))),
            np.array(sides),
            INF,
        )
    return value


def cutting_planes(p, radius, tol, stop):
    """A lower and an upper bound on the minimum, and the number of calls of each oracle."""
    n, k, every = len(p.y0), len(p.oracles), np.arange(len(p.y0), dtype=np.int32)
    lower, upper = p.options.get("bounds", (-INF, INF))
    lower, upper = np.maximum(lower + 0 * p.y0, -p.box), np.minimum(upper + 0 * p.y0, p.box)
    c, rows = (
        p.options.get("linear", np.zeros(n)),
        p.options.get("constraints", LinearConstraint(np.zeros((0, n)))),
    )
    h = new_highs(
        np.r_[c, np.ones(k)],
        sp.csr_array(rows.A),
        rows.lb,
        rows.ub,
        np.r_[lower, np.full(k, -INF)],
        np.r_[upper, np.full(k, INF)],
        presolve="off",
    )

    def master(low, high):
        h.changeColsBounds(n, every, low, high)
        h.run()
        return h.getObjectiveValue(), *np.split(np.array(h.getSolution().col_value), [n])

    y, model, best, bound, predicted, calls = p.y0, np.full(k, -INF), INF, -INF, -INF, 0
    centre = y
    while True:
        value, calls = c @ y + _add_cuts(h, p, y, model), calls + 1
        if calls > 1:
            ratio = (best - value) / (best - predicted)
            is_confined = abs(y - centre).max() > 0.99 * radius
            radius *= 2 if ratio > 0.5 and is_confined else 0.7 if ratio < -1 else 1
        if value < best:
            best, centre = value, y
        if stop():
            return bound, best, calls
        predicted, y, model = master(
            np.maximum(lower, centre - radius), np.minimum(upper, centre + radius)
        )
        if best - predicted <= tol * (1 + abs(best)):
            bound, y, model = master(lower, upper)
            predicted = bound
        if best - bound <= tol * (1 + abs(best)):
            return bound, best, calls


def box_step(_command, problem, goal):
    """It needs a box that holds a solution, and ends with a proved gap."""
    if problem.box == INF:
        return None
    began = time.process_time()
    bound, best, calls = cutting_planes(
        problem, problem.box / 100, goal.tol, lambda: time.process_time() > began + goal.time_limit
    )
    reached = bool(best - bound <= goal.tol * (1 + abs(best)))
    return Run(time.process_time() - began, reached, note=f"{calls} calls")
