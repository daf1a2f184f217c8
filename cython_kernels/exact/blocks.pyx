"""The blocks of a graph, by Hopcroft and Tarjan's depth-first search."""

import numpy as np


def find_blocks(const int[::1] starts, const int[::1] neighbours):
    """For each vertex its time of discovery, and the block of the edge that led to it.

    Any other edge lies in the block of its later end. A block's number is larger than that of the
    block on which it hangs, and the first vertex of a component has the number −1.
    """
    cdef int n = starts.shape[0] - 1, root, vertex, other, k, clock = 0, count = 0
    cdef int[::1] times, lowest, parents, blocks, by_time, arcs = np.array(starts)
    times, lowest, parents, blocks, by_time = np.full((5, n), -1, np.intc)
    with nogil:
        for root in range(n):
            vertex = root if times[root] < 0 else -1
            while vertex >= 0:
                if times[vertex] < 0:
                    times[vertex], lowest[vertex], by_time[clock] = clock, clock, vertex
                    clock += 1
                if arcs[vertex] == starts[vertex + 1]:
                    other, vertex = vertex, parents[vertex]
                    if vertex >= 0:
                        lowest[vertex] = min(lowest[vertex], lowest[other])
                    continue
                other = neighbours[arcs[vertex]]
                arcs[vertex] += 1
                if times[other] < 0:
                    parents[other], vertex = vertex, other
                else:
                    lowest[vertex] = min(lowest[vertex], times[other])
        for k in range(n):
            vertex = by_time[k]
            other = parents[vertex]
            if other >= 0:
                blocks[vertex] = blocks[other] if lowest[vertex] < times[other] else count
                count += blocks[vertex] == count
    return np.asarray(times), np.asarray(blocks)
