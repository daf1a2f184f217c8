"""The sparse block product against the memory bandwidth that a plain sum of two arrays reaches.

python -m benchmarks.tables.bandwidth
"""

import timeit

import numpy as np

import conicbundle as cb
from benchmarks.harness import figure, print_row, print_titles
from conicbundle._kernels.linalg.block_operators import aligned_zeros, multiply_some_rows
from conicbundle.runtime.threads import limit_threads

WIDTH = 32
GRAPHS = {
    "torus, 1e6 vertices": "-toroidal_grid_2D 1000 1000",
    "random, 1e6 vertices": "-rnd_graph 1000000 0.0006 1",
}


def seconds(function):
    return min(timeit.repeat(function, number=1, repeat=5))


def product_row(matrix, bandwidth, *, is_local):
    """A local pattern reads each row of the block once; a random one reads it for every entry."""
    order = matrix.shape[0]
    block, out = aligned_zeros((2, order, WIDTH), np.float64)
    block += 1
    elapsed = seconds(lambda: multiply_some_rows(matrix, block, 0, out))
    rows_read = order if is_local else matrix.nnz + order
    moved = 12 * matrix.nnz + 8 * WIDTH * (rows_read + order)
    return figure(elapsed), figure(moved / elapsed / 1e9), f"{moved / elapsed / bandwidth:.0%}"


def main():
    first, second, total = np.ones((3, 40_000_000))
    with limit_threads(1):
        bandwidth = 3 * first.nbytes / seconds(lambda: np.add(first, second, out=total))
        print(f"one thread reads and writes {bandwidth / 1e9:.1f} GB/s\n")
        print_titles([f"product with {WIDTH} columns", "seconds", "GB/s", "share"])
        for name, arguments in GRAPHS.items():
            matrix = cb.rudy(arguments).adjacency
            print_row([name, *product_row(matrix, bandwidth, is_local="torus" in name)])


if __name__ == "__main__":
    main()
