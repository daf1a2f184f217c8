"""The primal-dual steps of `solve_sdp`: many small blocks, no interior, and ill-conditioning."""

from functools import partial

import numpy as np
import scipy.sparse as sp

import conicbundle as cb
from benchmarks.peers.sdps import peers
from benchmarks.suite.row import Answer, Row
from benchmarks.workloads.public import present


def ring_of_blocks(n):
    """The least Σyᵢ with yᵢyᵢ₊₁ ≥ 1 around a cycle, which is n."""
    i, shape = np.arange(n), (n, 4 * n * n)
    places = np.r_[i, (i + 1) % n], np.r_[2 * i, 2 * i + 1] * (2 * n + 1)
    C = sp.kron(sp.eye_array(n), np.eye(2) - 1, "csr")
    return cb.SemidefiniteProgram(C, sp.csr_array((np.ones(2 * n), places), shape), np.ones(n))


def balanced_cycle(n):
    """A cycle's bisection, in which ⟨𝟙𝟙ᵀ, X⟩ = 0 leaves no X positive definite."""
    shift = np.roll(np.eye(n), 1, axis=0)
    C = (shift + shift.T - 2 * np.eye(n)) / 4
    return cb.SemidefiniteProgram(C, [np.ones((n, n)), *np.eye(n)], [0] + [1] * n)


def solve(program, tol, **options):
    return Answer.of_sdp(cb.solve_sdp(program, tol=tol, threads=1, **options))


GENERATED = [
    Row("ring-of-blocks", partial(ring_of_blocks, 5001), solve, 1e-6, 5001, peers=peers()),
    Row(
        "no-interior",
        partial(balanced_cycle, 100),
        partial(solve, method="barrier"),
        1e-6,
        -50 * (1 - np.cos(2 * np.pi / 100)),
        peers=peers(),
    ),
]
# The published optimum, and the tolerance that its digits can check.
FILES = {
    "arch8": (7.05698, 1e-6),
    "buck3": (607.6055, 1e-4),
    "control4": (19.79423, 1e-6),
    "control5": (16.8836, 1e-6),
    "mater-3": (-133.9163, 1e-6),
    "mater-4": (-134.2627, 1e-6),
    "qap9": (-1410.0, 1e-4),
    "shmup2": (3462.427, 1e-6),
    "truss8": (-133.1146, 1e-6),
    "vibra3": (172.613, 1e-6),
}


def public(data):
    files = present(data, FILES) | present(data, [f"{name}.dat-s.xz" for name in FILES])
    for name, (optimum, tol) in FILES.items():
        if path := files.get(name, files.get(f"{name}.dat-s.xz")):
            # The peers read no compressed files.
            yield Row(name, partial(cb.read_sdpa, path), solve, tol, optimum, peers=peers())
