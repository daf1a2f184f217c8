"""Each example in oracles/ against an independent answer."""

import itertools

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from scipy.optimize import linprog

import conicbundle as cb
from oracles import (
    classical,
    cutting_stock,
    facility_location,
    fastest_mixing,
    feasibility_cuts,
    held_karp,
    lovasz_theta,
    matrix_free,
    stochastic_lp,
    support_vectors,
)


@pytest.mark.parametrize("make", classical.FUNCTIONS)
def test_classical_functions(make):
    function = make()
    result = cb.minimize(function.evaluate, function.start)
    assert result.status == "optimal"
    assert result.fun == pytest.approx(function.minimum, rel=2e-6, abs=2e-6)
    assert result.fun == function.evaluate(result.x)[0]


@pytest.mark.parametrize("metric", ["diagonal", "low-rank", np.geomspace(0.01, 100, 30) ** 2])
def test_a_metric_mends_bad_scaling(metric):
    function = classical.badly_scaled()
    result = cb.minimize(function.evaluate, function.start, metric=metric, max_iter=300)
    assert result.status == "optimal"
    assert result.fun == pytest.approx(function.minimum, rel=2e-6)


def subtour_lp(distances):
    """HiGHS, with the subtour constraints that minimum cuts show to be violated."""
    n = len(distances)
    tails, heads = np.triu_indices(n, 1)
    degrees, cuts = (tails == np.c_[:n]) + 1.0 * (heads == np.c_[:n]), [np.ones(len(tails))]
    while True:
        found = linprog(
            distances[tails, heads], -np.array(cuts), [-2] * len(cuts), degrees, [2] * n, (0, 1)
        )
        graph = nx.Graph()
        graph.add_weighted_edges_from(zip(tails, heads, np.maximum(found.x, 0), strict=True))
        weight, (side, _) = nx.stoer_wagner(graph)
        if weight > 2 - 1e-7:
            return found.fun
        cuts.append(1.0 * (np.isin(tails, side) != np.isin(heads, side)))


@pytest.mark.parametrize("seed", range(3))
def test_held_karp_equals_the_subtour_lp(seed):
    distances = held_karp.random_cities(35, seed)
    bound, edges = held_karp.solve(distances)
    assert bound == pytest.approx(subtour_lp(distances), rel=1e-6)
    np.testing.assert_allclose((edges + edges.T).sum(axis=0), 2, atol=1e-4)
    assert [held_karp.excludes(distances, share * bound) for share in (0.99, 1.01)] == [True, False]


@pytest.mark.parametrize("seed", range(2))
def test_facility_location_equals_the_lp_and_recovers_its_solution(seed):
    m, n = 12, 50
    facilities = facility_location.random_facilities(m, n, seed)
    costs = np.concatenate([[f.opening_cost for f in facilities], *(f.costs for f in facilities)])
    capacity = sp.hstack(
        [sp.diags([-f.supply for f in facilities]), sp.kron(sp.eye(m), facilities[0].demands[None])]
    )
    linking = sp.hstack([-sp.kron(sp.eye(m), np.ones((n, 1))), sp.eye(m * n)])
    assignment = sp.hstack([sp.csr_array((n, m)), sp.kron(np.ones((1, m)), sp.eye(n))])
    rows = sp.vstack([capacity, linking])
    exact = linprog(costs, rows, np.zeros(m + m * n), assignment, np.ones(n), (0, 1)).fun

    bound, opened, served = facility_location.solve(facilities)
    point = np.append(opened, served)
    assert bound == pytest.approx(exact, rel=1e-6)
    assert costs @ point == pytest.approx(exact, rel=1e-5)
    assert max(abs(assignment @ point - 1).max(), (rows @ point).max()) <= 1e-6


@pytest.mark.parametrize("example", [stochastic_lp, feasibility_cuts])
def test_stochastic_lp_equals_its_extensive_form(example):
    prices, scenarios = example.random_problem(4, 5, 12)
    count, first = len(scenarios), scenarios[0]
    output = sp.hstack([-sp.vstack([sp.eye(4)] * count), sp.block_diag([first.output] * count)])
    delivery = sp.hstack([sp.csr_array((5 * count, 4)), sp.block_diag([first.delivery] * count)])
    costs = np.append(prices, np.tile(first.costs, count) / count)
    demands = np.concatenate([scenario.demands for scenario in scenarios])
    exact = linprog(costs, output, np.zeros(4 * count), delivery, demands).fun
    result = example.solve(prices, scenarios)
    assert (result.status, result.fun) == ("optimal", pytest.approx(exact, rel=1e-6))


def test_support_vectors_match_clarabel():
    (features, labels), w = support_vectors.random_sample(300, 20), cp.Variable(20)
    risk = cp.mean(cp.pos(1 - cp.multiply(labels, features @ w))) + 0.005 * cp.sum_squares(w)
    exact = cp.Problem(cp.Minimize(risk)).solve(cp.CLARABEL)
    assert support_vectors.solve(features, labels, 0.01).fun == pytest.approx(exact, abs=2e-6)


def test_fastest_mixing_chain_on_a_path_and_a_star():
    assert fastest_mixing.solve(12, fastest_mixing.path(12))[0] == pytest.approx(
        np.cos(np.pi / 12), abs=3e-6
    )
    assert fastest_mixing.solve(7, [(0, i) for i in range(1, 7)])[0] == pytest.approx(
        5 / 6, abs=3e-6
    )


PETERSEN = [
    (i, j)
    for (i, a), (j, b) in itertools.combinations(enumerate(itertools.combinations(range(5), 2)), 2)
    if not set(a) & set(b)
]


@pytest.mark.parametrize(
    ("vertices", "edges", "theta"),
    [
        (10, PETERSEN, 4),
        *((n, lovasz_theta.cycle(n), n / (1 + 1 / np.cos(np.pi / n))) for n in (5, 151)),
    ],
)
def test_lovasz_theta(vertices, edges, theta):
    value, factor = lovasz_theta.solve(vertices, edges)
    matrix = factor @ factor.T
    assert value == pytest.approx(theta, rel=2e-6)
    assert (np.trace(matrix), matrix.sum()) == pytest.approx((1, theta), rel=1e-4)
    assert abs(matrix[tuple(zip(*edges, strict=True))]).max() < 1e-4


def test_matrix_free_operator_equals_the_stored_one():
    operator = matrix_free.random_operator(256, 3)
    constant = la.circulant(np.fft.irfft(operator.symbol)) + np.diag(operator.potential)
    result = matrix_free.solve(operator)
    stored = cb.minimize(cb.MaxEigenvalue(constant, operator.modes), np.zeros(6), bounds=(-1, 1))
    assert result.status == stored.status == "optimal"
    assert result.fun == pytest.approx(stored.fun, abs=5e-6)
    assert result.fun == pytest.approx(
        la.eigvalsh(constant + np.diag(result.x @ operator.modes))[-1], abs=1e-6
    )


def test_cutting_stock_ends_with_a_plan_and_its_gap():
    sizes, demand = cutting_stock.random_orders(60, 8, 16)
    patterns, counts, least = cutting_stock.solve(sizes, demand, 30)
    assert np.all(patterns @ sizes <= 30)
    assert np.all(counts @ patterns >= demand)
    choices = itertools.product(*(range(1 + most) for most in np.minimum(demand, 30 // sizes)))
    every = np.array([pattern for pattern in choices if sizes @ pattern <= 30])
    assert least == np.ceil(linprog(np.ones(len(every)), -every.T, -demand).fun - 1e-9)
    assert least <= counts.sum() <= least + 1


def test_dual_decomposition_encloses_the_best_decision():
    pytest.importorskip("highspy")
    from oracles import dual_decomposition

    data = dual_decomposition.random_problem(3, 5, 3)
    opened, cost, least = dual_decomposition.solve(data)

    def by_enumeration(opened):
        total = 0.0
        for present in data.present:
            plans = np.eye(3)[list(itertools.product(range(3), repeat=present.sum()))]
            overload = (data.loads[present] @ plans - data.capacity * opened).clip(0).sum(axis=1)
            serving = (plans * data.serving[present]).sum(axis=(1, 2))
            total += (serving + dual_decomposition.FINE * overload).min()
        return data.opening @ opened + total / len(data.present)

    best = min(by_enumeration(np.array(each)) for each in itertools.product((0, 1), repeat=3))
    assert cost == pytest.approx(by_enumeration(opened)) == best
    assert 0.98 * best <= least <= best + 1e-6
