"""Lagrangian duals and other nonsmooth problems, with oracles as a user would write them.

Each gives a `Problem`, which `cb.minimize(f, y0, **options)` solves. Duals are negated, so the
minimum is minus the bound. `lp()` computes it independently, by HiGHS.
"""

from collections import namedtuple
from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.optimize import LinearConstraint, linprog
from scipy.sparse import csgraph
from scipy.spatial import Delaunay, KDTree

from oracles import classical

Problem = namedtuple("Problem", "f y0 options lp", defaults=(None,))
Network = namedtuple("Network", "nodes tail head cost capacity fixed source sink demand")
NONNEGATIVE = {"bounds": (0, None)}


def highs(c, **rest):
    found = linprog(c, options={"time_limit": 60}, **rest)
    return found.fun if found.status == 0 else np.nan


def set_covering(c, A):
    """min cx, Ax >= 1, 0 <= x <= 1, with all rows relaxed."""
    At, one = A.T.tocsr(), np.ones(A.shape[0])

    def f(y):
        reduced = c - At @ y
        x = (reduced < 0).astype(float)
        return -(y.sum() + reduced @ x), A @ x - 1, x

    return Problem(f, 0 * one, NONNEGATIVE, lambda: -highs(c, A_ub=-A, b_ub=-one, bounds=(0, 1)))


def fractional_knapsacks(cost, weight, capacity):
    """Row by row: min cost.x with weight.x <= capacity and 0 <= x <= 1."""
    order = np.argsort(cost / weight, axis=1)
    w = np.take_along_axis(weight * (cost < 0), order, 1)
    taken = np.clip(capacity[:, None] - (w.cumsum(1) - w), 0, w)
    x = np.empty_like(cost)
    np.put_along_axis(x, order, taken, 1)
    return x / weight


def assignment(c, a, b, relax="jobs"):
    """Generalised assignment. relax: 'jobs', 'jobs-sum' (an oracle a machine) or 'capacities'."""
    m, n = c.shape

    def machines(rows):
        def f(y):
            x = fractional_knapsacks(c[rows] - y, a[rows], b[rows])
            return -np.vdot(c[rows] - y, x), x.sum(0), x

        return f

    def capacities(y):
        cost = c + y[:, None] * a
        x = np.zeros((m, n))
        x[cost.argmin(0), np.arange(n)] = 1
        return y @ b - np.vdot(cost, x), b - (a * x).sum(1), x

    def lp():
        return -highs(
            c.ravel(),
            A_ub=sp.block_diag(list(a[:, None])),
            b_ub=b,
            A_eq=sp.hstack([sp.eye_array(n)] * m),
            b_eq=np.ones(n),
        )

    if relax == "capacities":
        return Problem(capacities, np.zeros(m), NONNEGATIVE, lp)
    f = machines(slice(None)) if relax == "jobs" else [machines(slice(i, i + 1)) for i in range(m)]
    return Problem(f, np.zeros(n), {"linear": -np.ones(n)}, lp)


def held_karp(xy):
    """1-trees on the Delaunay and 12-nearest edges."""
    n, triangles = len(xy), Delaunay(xy).simplices
    near = KDTree(xy).query(xy, 13)[1][:, 1:]
    pairs = np.vstack(
        [
            triangles[:, [0, 1]],
            triangles[:, [1, 2]],
            triangles[:, [0, 2]],
            np.c_[np.repeat(np.arange(n), 12), near.ravel()],
        ]
    )
    i, j = np.unique(np.sort(pairs, 1), axis=0).T
    d, first, key = np.floor(np.hypot(*(xy[i] - xy[j]).T) + 0.5), (i == 0).sum(), i * n + j
    pointers = np.searchsorted(i[first:], np.arange(n + 1))

    def f(y):
        w = d + y[i] + y[j]
        graph = sp.csr_matrix((w[first:] - w.min() + 1, j[first:], pointers), (n, n))
        tree = csgraph.minimum_spanning_tree(graph).tocoo()
        x = np.zeros(len(d))
        x[np.searchsorted(key, tree.row.astype(int) * n + tree.col)] = 1
        x[np.argsort(w[:first])[:2]] = 1
        excess = np.bincount(i, x, n) + np.bincount(j, x, n) - 2
        return -(d @ x + y @ excess), -excess, x

    return Problem(f, np.zeros(n), {})


def network_design(network, relax="knapsack"):
    """Crainic, Frangioni and Gendron (2001). 'knapsack' has N*K multipliers, 'flow' A*(K+1)."""
    N, tail, head, c, u, fixed, source, sink, demand = network
    A, K = len(tail), len(demand)
    incidence = sp.csr_array(np.eye(N)[:, tail] - np.eye(N)[:, head])
    supply = np.eye(N)[:, source] - np.eye(N)[:, sink]
    limit, supply, k = np.minimum(demand, u[:, None]), supply * demand, np.arange(K)

    def knapsack(y):
        y = y.reshape(N, K)
        cost = (c[:, None] - y[tail] + y[head]) * limit
        share = fractional_knapsacks(cost, limit, u)
        gain = fixed + (cost * share).sum(1)
        x = share * limit * (gain < 0)[:, None]
        return (
            -(gain[gain < 0].sum() + np.vdot(y, supply)),
            (incidence @ x - supply).ravel(),
            (x, 1.0 * (gain < 0)),
        )

    rows, columns = (tail[:, None] + N * k).ravel(), (head[:, None] + N * k).ravel()
    layout = sp.csr_matrix((np.arange(1.0, A * K + 1), (rows, columns)), (N * K, N * K))
    order, arc = layout.data.astype(int) - 1, np.zeros((N, N), int)
    arc[tail, head] = np.arange(A)

    def flow(y):
        alpha, beta = y[:A], y[A:].reshape(A, K)
        layout.data = ((c + alpha)[:, None] + beta).ravel()[order]
        length, before, _ = csgraph.dijkstra(
            layout, indices=source + N * k, min_only=True, return_predecessors=True
        )
        x, at = np.zeros((A, K)), sink + N * k
        total = length[at] @ demand
        while len(at := at[before[at] >= 0]):
            x[arc[before[at] % N, at % N], at // N] = demand[at // N]
            at = before[at]
        gain = fixed - alpha * u - (beta * limit).sum(1)
        z = 1.0 * (gain < 0)
        return (
            -(total + gain @ z),
            np.r_[u * z - x.sum(1), (limit * z[:, None] - x).ravel()],
            (x, z),
        )

    def lp():
        each = sp.kron(sp.eye_array(A), np.ones((1, K)))
        links = sp.block_array(
            [
                [each, -sp.diags_array(u)],
                [sp.eye_array(A * K), -sp.diags_array(limit.ravel()) @ each.T],
            ]
        )
        balance = sp.hstack([sp.kron(incidence, sp.eye_array(K)), sp.csr_array((N * K, A))])
        return -highs(
            np.r_[np.repeat(c, K), fixed],
            A_ub=links,
            b_ub=np.zeros(A * K + A),
            A_eq=balance,
            b_eq=supply.ravel(),
            bounds=np.c_[np.zeros(A * K + A), np.r_[limit.ravel(), np.ones(A)]],
        )

    if relax == "flow":
        return Problem(flow, np.zeros(A * K + A), NONNEGATIVE, lp)
    return Problem(knapsack, np.zeros(N * K), {}, lp)


def svm(X, label, lam):
    """BMRM: lam/2 |w|^2 + the mean hinge loss."""

    def f(w):
        loss = np.maximum(1 - label * (X @ w), 0)
        slope = -(X.T @ (label * (loss > 0))) / len(label)
        return loss.mean() + lam / 2 * w @ w, slope + lam * w

    return Problem(f, np.zeros(X.shape[1]), {})


def matrix_game(rows, columns, seed=0):
    """The mixed strategy y on the simplex with the least worst loss max(Ay)."""
    A, ones = np.random.default_rng(seed).standard_normal((rows, columns)), np.ones((1, columns))

    def f(y):
        losses = A @ y
        return losses.max(), A[losses.argmax()]

    def lp():
        return highs(
            np.eye(columns + 1)[-1],
            A_ub=np.c_[A, -np.ones(rows)],
            b_ub=np.zeros(rows),
            A_eq=np.c_[ones, 0],
            b_eq=[1],
            bounds=[(0, None)] * columns + [(None, None)],
        )

    return Problem(
        f, ones[0] / columns, NONNEGATIVE | {"constraints": LinearConstraint(ones, 1, 1)}, lp
    )


# Generated data, after the recipes of the public instances


def random_covering(rows, columns, density, seed=0):
    rng = np.random.default_rng(seed)
    A = rng.random((rows, columns)) < density
    return rng.integers(1, 101, columns).astype(float), sp.csr_array(A, dtype=float)


def random_assignment(machines, jobs, seed=0):
    """Chu and Beasley's type D, where a cheap job is a heavy one."""
    rng = np.random.default_rng(seed)
    a = rng.integers(1, 101, (machines, jobs)).astype(float)
    return 111 - a + rng.integers(-10, 11, a.shape), a, 0.8 * a.sum(1) / machines


def random_cities(count, seed=0):
    return 10_000 * np.random.default_rng(seed).random((count, 2))


def random_network(nodes, arcs, goods, seed=0):
    rng, pairs = np.random.default_rng(seed), np.argwhere(1 - np.eye(nodes))
    (tail, head), (source, sink) = (rng.permutation(pairs)[:count].T for count in (arcs, goods))
    cost, capacity, fixed = rng.uniform([20, 60, 500], [100, 200, 2500], (arcs, 3)).T.round()
    demand = rng.uniform(10, 80, goods).round()
    return Network(nodes, tail, head, cost, capacity, fixed, source, sink, demand)


def random_samples(count, features, seed=0):
    """Sparse binary features, and the labels of a noisy linear rule."""
    rng = np.random.default_rng(seed)
    X = sp.csr_array(rng.random((count, features)) < 0.1, dtype=float)
    return X, np.sign(X @ rng.standard_normal(features) + 2 * rng.standard_normal(count))


# Public files


def numbers(path):
    return np.array(path.read_text().split(), float)


def read_covering(path):
    by_columns = path.name.startswith("rail")
    if by_columns:
        lines = [np.array(line.split(), int) for line in path.read_text().splitlines()]
        lines = [line for line in lines if len(line) > 2]  # A header has two numbers.
        c, lists = np.array([line[0] for line in lines], float), [line[2:] - 1 for line in lines]
    else:
        t = numbers(path).astype(int)
        c, at, lists = t[2 : 2 + t[1]].astype(float), 2 + t[1], []
        for _ in range(t[0]):
            lists.append(t[at + 1 : at + 1 + t[at]] - 1)
            at += 1 + t[at]
    index = np.concatenate(lists)
    A = sp.csr_array((np.ones(len(index)), index, np.cumsum([0, *map(len, lists)])))
    return c, A.T.tocsr() if by_columns else A


def read_assignment(path):
    t = numbers(path)
    m, n = int(t[0]), int(t[1])
    return *t[2 : 2 + 2 * m * n].reshape(2, m, n), t[2 + 2 * m * n :]


def read_cities(path):
    text = path.read_text().split("NODE_COORD_SECTION")[1].replace("EOF", "")
    return np.array(text.split(), float).reshape(-1, 3)[:, 1:]


def read_network(path):
    t = np.array(path.read_text().split()[1:], float)
    N, A, K = t[:3].astype(int)
    arcs, goods = t[3 : 3 + 7 * A].reshape(A, 7), t[3 + 7 * A :].reshape(K, 3)
    (tail, head), (source, sink) = arcs[:, :2].T.astype(int) - 1, goods[:, :2].T.astype(int) - 1
    return Network(N, tail, head, *arcs[:, 2:5].T, source, sink, goods[:, 2])


def read_samples(path, features=123):
    lines = [line.split() for line in path.read_text().splitlines()]
    index = np.array([int(e.split(":")[0]) - 1 for line in lines for e in line[1:]], np.int32)
    starts = np.cumsum([0] + [len(line) - 1 for line in lines])
    X = sp.csr_matrix((np.ones(len(index)), index, starts), (len(lines), features))
    return X, np.array([line[0] for line in lines], float)


def tr48(path):
    t, a = numbers(path), np.zeros((48, 48))
    a[np.triu_indices(48, 1)] = t[:1128]
    a, d, s = a + a.T + 1e5 * np.eye(48), t[1128:1176], t[1176:1224]

    def f(x):
        gain = x[:, None] - a
        return d @ gain.max(0) - s @ x, np.bincount(gain.argmax(0), d, 48) - s

    return Problem(f, np.zeros(48), {})


def public(folder):
    """Each name's problem and minimum, for the files that the folder has.

    The minima are HiGHS's on the equivalent LP, and liblinear's for the support vector machine.
    """

    def covering(path):
        return set_covering(*read_covering(path))

    def jobs(path):
        return assignment(*read_assignment(path))

    def tours(path):
        return held_karp(read_cities(path))

    def knapsack(path):
        return network_design(read_network(path))

    def flow(path):
        return network_design(read_network(path), "flow")

    listed = {
        "tr48": (tr48, "test19.dat", -638565.0),
        "svm-a9a": (lambda path: svm(*read_samples(path), 1e-4), "a9a.t", 0.3469343378),
        "scp41": (covering, "scp41.txt", -429.0),
        "scpd1": (covering, "scpd1.txt", -55.30883156),
        "scpnrg1": (covering, "scpnrg1.txt", -159.8862408),
        "rail507": (covering, "rail507.txt", -172.1455667),
        "d10200": (jobs, "d10200", -12418.36210),
        "d201600": (jobs, "d201600", -97821.35001),
        "pcb442": (tours, "pcb442.tsp", -50499.5),
        "pr1002": (tours, "pr1002.tsp", -256765.9167),
        "c33-knapsack": (knapsack, "c33.dow", -422853.2625),
        "c33-flow": (flow, "c33.dow", -422853.2625),
        "c45-knapsack": (knapsack, "c45.dow", -73126.89792),
        "c45-flow": (flow, "c45.dow", -73126.89792),
    }
    found = {
        name: (partial(make, folder / file), minimum)
        for name, (make, file, minimum) in listed.items()
        if (folder / file).exists()
    }
    return found | {"maxq": (lambda: Problem(*classical.maxq(1000)[:2], {}), 0.0)}
