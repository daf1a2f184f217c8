"""The relaxations of a graph in the forms that other solvers take.

As a program, `python -m benchmarks.peers.relaxations GRAPH` solves the Max-Cut relaxation with SCS,
and prints SCS's log of each iteration as CSV.
"""

import sys
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from conicbundle import read_graph


def write_rudy(graph: object, target: Path) -> None:
    """Of a `Graph` or an adjacency matrix. Whole weights are written as such."""
    edges = sp.triu(getattr(graph, "adjacency", graph), format="coo")
    table = np.column_stack([edges.row + 1, edges.col + 1, edges.data])
    np.savetxt(target, table, "%d %d %.17g", header=f"{edges.shape[0]} {edges.nnz}", comments="")


def quarter_laplacian_triangle(graph_file: Path) -> sp.coo_array:
    adjacency = read_graph(graph_file).adjacency
    return sp.triu(sp.diags_array(adjacency.sum(axis=1)) - adjacency, format="coo") / 4


def write_sdpa(graph_file: Path, problem: str, target: Path) -> None:
    """max ⟨±L/4, X⟩ with diag(X) = 1; bisection has the minus, and ⟨𝟙𝟙ᵀ, X⟩ ≤ n mod 2."""
    cost = quarter_laplacian_triangle(graph_file)
    n = cost.shape[0]
    balance = [n % 2] if problem == "bisect" else []
    blocks = [n, -1] if balance == [1] else [n]
    values = -cost.data if balance else cost.data
    with target.open("w") as file:
        for header in ([n + len(balance)], [len(blocks)], blocks, [1] * n + balance):
            print(*header, file=file)
        for i, j, value in zip(cost.row, cost.col, values.tolist(), strict=True):
            print(0, 1, i + 1, j + 1, value, file=file)
        file.writelines(f"{i} 1 {i} {i} 1\n" for i in range(1, n + 1))
        for i in range(1, n + 1) if balance else ():
            file.writelines(f"{n + 1} 1 {i} {j} 1\n" for j in range(i, n + 1))
        if len(blocks) == 2:
            print(n + 1, 2, 1, 1, 1, file=file)


def solve_with_scs(graph_file: Path) -> None:
    """min Σy with Diag(y) − L/4 ⪰ 0. SCS stacks a triangle, with √2 off the diagonal."""
    import scs

    cost = quarter_laplacian_triangle(graph_file)
    n = cost.shape[0]
    vertices = np.arange(n)
    diagonal = vertices * n - vertices * (vertices - 1) // 2
    b = np.zeros(n * (n + 1) // 2)
    b[diagonal[cost.row] + cost.col - cost.row] = -cost.data * np.where(
        cost.row == cost.col, 1, 2**0.5
    )
    A = sp.csc_matrix((-np.ones(n), (diagonal, vertices)), shape=(len(b), n))
    problem = {"A": A, "b": b, "c": np.ones(n)}
    settings = {"eps_abs": 1e-9, "eps_rel": 1e-9, "log_csv_filename": "/dev/stdout"}
    scs.solve(problem, {"s": [n]}, verbose=False, **settings)


if __name__ == "__main__":
    solve_with_scs(Path(sys.argv[1]))
