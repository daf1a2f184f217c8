"""The simulated annealer of dwave-samplers, with its own range of temperatures."""

import time

import scipy.sparse as sp


def ising_of_graph(graph):
    """Its energy is minus the cut."""
    import dimod

    half = sp.triu(graph.adjacency, format="coo") / 2
    return dimod.BQM.from_numpy_vectors(
        [0] * graph.vertices, (half.row, half.col, half.data), -half.sum(), "SPIN"
    )


def binary_model(Q, offset):
    import dimod

    pairs = sp.triu(Q + Q.T, 1, format="coo")
    return dimod.BQM.from_numpy_vectors(
        Q.diagonal(), (pairs.row, pairs.col, pairs.data), offset, "BINARY"
    )


def least_energy(model, seconds, reads):
    """The energy, and the CPU seconds. Trials find the length at which so many reads fill them.

    The trials are free, and further reads follow until the time is spent.
    """
    from dwave.samplers import SimulatedAnnealingSampler

    def sampled(sweeps, seed):
        began = time.process_time()
        found = SimulatedAnnealingSampler().sample(model, num_sweeps=sweeps, seed=seed)
        return found.first.energy, time.process_time() - began

    overhead, sweeps = sampled(1, 0)[1], 100
    while (trial := sampled(sweeps, 0)[1] - overhead) < seconds / 100:
        sweeps *= 3
    sweeps = int(sweeps * seconds / reads / trial) + 1
    runs = []
    while (spent := sum(cpu for _, cpu in runs)) < seconds:
        share = min(1, (seconds - spent) / runs[0][1]) if runs else 1
        runs.append(sampled(int(share * sweeps) + 1, len(runs)))
    return min(runs)[0], spent
