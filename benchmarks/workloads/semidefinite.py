"""Medium instances of the problems on which spectral bundle and low-rank SDP codes are shown.

Each maximises ⟨C, X⟩ over X ⪰ 0 with ⟨Aᵢ, X⟩ = bᵢ, as in an SDPA file. Everything is seeded.
"""

import itertools
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.spatial.transform import Rotation

import conicbundle as cb
from benchmarks.workloads import public


class SDP(NamedTuple):
    """Upper triangles. Matrix 0 is C. Rows from `order` on are a diagonal block of slacks."""

    order: int
    b: np.ndarray
    parts: list  # of (matrix, row, column, value), broadcast against each other
    slacks: int = 0

    def entries(self):
        columns = zip(
            *(np.broadcast_arrays(*map(np.atleast_1d, part)) for part in self.parts), strict=True
        )
        k, i, j, v = map(np.concatenate, columns)
        keep = np.flatnonzero(v)
        keep = keep[np.argsort(k[keep], kind="stable")]
        return k[keep], np.minimum(i, j)[keep], np.maximum(i, j)[keep], v[keep].astype(float)

    def program(self):
        k, i, j, v = self.entries()
        n, count, square = self.order, 1 + len(self.b), i < self.order
        off = square & (i != j)
        places = np.append(k[square], k[off]), np.append((i * n + j)[square], (j * n + i)[off])
        matrices = sp.csr_array((np.append(v[square], v[off]), places), (count, n * n))
        C, A = [matrices[[0]].reshape((n, n))], [matrices[1:]]
        if self.slacks:
            slacks = sp.csr_array((v[~square], (k[~square], i[~square] - n)), (count, self.slacks))
            C, A = [*C, slacks[[0]].toarray()[0]], [*A, slacks[1:]]
        return cb.SemidefiniteProgram(C, A, self.b)

    def with_changed_cost(self, rng):
        """Each entry of C changes by a random 1%."""
        k, i, j, v = self.entries()
        change = 1 + 0.01 * rng.standard_normal(len(v))
        return self._replace(parts=[(k, i, j, v * np.where(k, 1, change))])

    def write(self, path):
        k, i, j, v = self.entries()
        second = i >= self.order
        i, j = i + 1 - self.order * second, j + 1 - self.order * second
        sizes = [self.order] + [-self.slacks] * (self.slacks > 0)
        with open(path, "w") as file:
            print(len(self.b), len(sizes), " ".join(map(str, sizes)), sep="\n", file=file)
            print(*np.asarray(self.b, float).tolist(), file=file)
            rows = zip(
                k.tolist(), (1 + second).tolist(), i.tolist(), j.tolist(), v.tolist(), strict=True
            )
            file.writelines("{} {} {} {} {:.15g}\n".format(*row) for row in rows)


def _cost(C):
    upper = sp.coo_array(sp.triu(sp.coo_array(C)))
    return 0, upper.row, upper.col, upper.data


def _diagonal(n):
    return 1 + np.arange(n), np.arange(n), np.arange(n), 1.0


# Graphs


def gset(path):
    with open(path) as file:
        n = int(file.readline().split()[0])
        i, j, w = np.loadtxt(file, unpack=True)
    return n, i.astype(int) - 1, j.astype(int) - 1, w


def edges_of(graph):
    """Of a `cb.Graph` or an adjacency matrix."""
    upper = sp.coo_array(sp.triu(getattr(graph, "adjacency", graph)))
    return upper.shape[0], upper.row.astype(int), upper.col.astype(int), upper.data


def hamming(bits, *distances):
    i, j = np.triu_indices(2**bits, 1)
    edge = np.isin(np.bitwise_count(i ^ j), distances)
    return 2**bits, i[edge], j[edge], np.ones(edge.sum())


def laplacian(n, i, j, w):
    W = sp.coo_array((w, (i, j)), (n, n))
    W = (W + W.T).tocsr()
    return sp.csr_array(sp.diags_array(W.sum(axis=1)) - W)


# Standard form


def theta(n, i, j, _=None):
    """Lovasz: tr X = 1, and X is zero on the edges."""
    parts = [(0, *np.triu_indices(n), 1.0), (1, np.arange(n), np.arange(n), 1.0)]
    return SDP(n, np.eye(1, 1 + len(i))[0], [*parts, (2 + np.arange(len(i)), i, j, 0.5)])


def phasecut_matrix(n=500, p=80, noise=0.05, seed=0):
    """M of min <M, U>, diag U = 1, from n noisy magnitudes of a complex signal of length p."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((n, p)) + 1j * rng.standard_normal((n, p))
    x = (rng.standard_normal(p) + 1j * rng.standard_normal(p)) / np.sqrt(4 * p)
    b = abs(abs(A @ x) + noise * rng.standard_normal(n))
    Q = np.linalg.qr(A)[0]
    M = b[:, None] * (np.eye(n) - Q @ Q.conj().T) * b
    return (M + M.conj().T) / 2


def phasecut(n=500, p=80):
    """The real embedding, of order 2n. Its value is minus that of the complex problem."""
    M = phasecut_matrix(n, p)
    C = -np.block([[M.real, -M.imag], [M.imag, M.real]]) / 2
    return SDP(2 * n, np.ones(2 * n), [_cost(C), _diagonal(2 * n)])


def completion_data(n=1000, rank=3, count=60000, seed=0):
    rng = np.random.default_rng(seed)
    M = rng.standard_normal((n, rank)) @ rng.standard_normal((rank, n))
    i, j = np.divmod(np.sort(rng.choice(n * n, count, replace=False)), n)
    return M, sp.coo_array((M[i, j], (i, j)), M.shape)


def completion(n=1000, **options):
    known, d = completion_data(n, **options)[1], np.arange(2 * n)
    samples = 1 + np.arange(known.nnz), known.row, n + known.col, 0.5
    return SDP(2 * n, known.data, [(0, d, d, -0.5), samples])


def so3_laplacian(side=10, noise=0.1, seed=0):
    """The connection Laplacian of noisy relative rotations on a cubic grid, and the truth."""
    rng, grid = np.random.default_rng(seed), np.arange(side**3).reshape((side,) * 3)
    i = np.concatenate([np.delete(grid, -1, axis).ravel() for axis in range(3)])
    j = np.concatenate([np.delete(grid, 0, axis).ravel() for axis in range(3)])
    R = Rotation.from_quat(rng.standard_normal((side**3, 4))).as_matrix()
    E = Rotation.from_rotvec(noise * rng.standard_normal((len(i), 3))).as_matrix()
    a, c = np.divmod(np.arange(9), 3)
    places = (3 * i[:, None] + a).ravel(), (3 * j[:, None] + c).ravel()
    W = sp.coo_array(((R[i] @ E @ R[j].transpose(0, 2, 1)).ravel(), places), (3 * side**3,) * 2)
    degrees = np.repeat(np.bincount(np.append(i, j)), 3).astype(float)
    return sp.csr_array(sp.diags_array(degrees) - W - W.T), R.reshape(-1, 3)


def so3(side=10):
    L, (a, c), first = so3_laplacian(side)[0], np.triu_indices(3), 3 * np.arange(side**3)[:, None]
    blocks = 1 + np.arange(6 * side**3), (first + a).ravel(), (first + c).ravel(), 1.0
    return SDP(3 * side**3, np.tile(a == c, side**3).astype(float), [_cost(-L), blocks])


def max3cut(n, i, j, w):
    """Frieze-Jerrum, with X_ij >= -1/2 on the edges."""
    e = np.arange(len(i))
    parts = [_cost(laplacian(n, i, j, w) / 3), _diagonal(n), (1 + n + e, i, j, 0.5)]
    b = np.append(np.ones(n), np.full(len(e), -0.5))
    return SDP(n, b, [*parts, (1 + n + e, n + e, n + e, -1.0)], len(e))


def sos_sphere(d=16, seed=0):
    """A random quartic form f on the sphere: the least g with g |x|^4 - f a sum of squares.

    X is the Gram matrix, and g is eliminated by the coefficient of x_0^4; the value is -(g - f_0).
    """
    pairs = list(itertools.combinations_with_replacement(range(d), 2))
    number = {m: k for k, m in enumerate(itertools.combinations_with_replacement(range(d), 4))}
    f = np.random.default_rng(seed).standard_normal(len(number))
    norm = np.array([(m[0] == m[1] and m[2] == m[3]) * (1 + (m[0] != m[2])) for m in number])
    i, j = np.triu_indices(len(pairs))
    k = np.array([number[tuple(sorted(pairs[p] + pairs[q]))] for p, q in zip(i, j, strict=True)])
    even = np.flatnonzero(norm)[1:]
    parts = [(0, 0, 0, -1.0), (k[1:], i[1:], j[1:], 1.0), (even, 0, 0, -norm[even])]
    return SDP(len(pairs), (norm * f[0] - f)[1:], parts)


def ising_matrix(graph, seed=0):
    """C of max s'Cs with s_0 = 1: couplings of +-1 on a graph, and a Gaussian field."""
    n, i, j, _ = graph
    rng = np.random.default_rng(seed)
    values = np.append(rng.choice([-1.0, 1.0], len(i)), rng.standard_normal(n)) / 2
    places = np.append(i + 1, np.zeros(n, int)), np.append(j + 1, 1 + np.arange(n))
    C = sp.coo_array((values, places), (n + 1, n + 1))
    return sp.csr_array(C + C.T)


def ising(graph):
    C = ising_matrix(graph)
    return SDP(C.shape[0], np.ones(C.shape[0]), [_cost(C), _diagonal(C.shape[0])])


def qubo(graph):
    """The same relaxation in 0/1 variables, s = 2x - 1: X_00 = 1 and X_ii = X_0i (Shor)."""
    C = ising_matrix(graph)
    n, v = C.shape[0], np.arange(1, C.shape[0])
    T = sp.lil_array(2 * sp.eye_array(n))
    T[:, 0], T[0, 0] = -1, 1
    parts = [_cost(T.T.tocsr() @ C @ T.tocsr()), _diagonal(n), (1 + v, 0, v, -0.5)]
    return SDP(n, np.eye(1, n)[0], parts)


def standard(data):
    """Each name's generator, optimal value and tolerance, for the graphs that `data` has."""
    files = public.present(data, ["G11", "G14", "G22", "G43", "G51"])

    def on(graph, problem):
        return graph in files and (lambda: problem(*gset(files[graph])))

    # The values of phasecut, max3cut_G14, ising and qubo are our own, at a tighter tolerance.
    listed = {
        "theta_G11": (on("G11", theta), 400, 1e-4),
        "theta_G43": (on("G43", theta), 280.625, 1e-4),
        "theta_G51": (on("G51", theta), 349, 1e-3),
        "hamming_8_3_4": (lambda: theta(*hamming(8, 3, 4)), 25.6, 1e-4),
        "hamming_9_5_6": (lambda: theta(*hamming(9, 5, 6)), 256 / 3, 1e-4),
        "hamming_10_2": (lambda: theta(*hamming(10, 2)), 102.4, 1e-4),
        "phasecut": (phasecut, -0.371537, 1e-4),
        "completion": (completion, -2970.806606, 1e-4),
        "so3": (so3, -101.0446081, 1e-4),
        "max3cut_G14": (on("G14", max3cut), 4219.66, 1e-4),
        "sos": (sos_sphere, -2.65097, 1e-4),
        "ising": (on("G22", lambda *graph: ising(graph)), 8548.778, 1e-4),
        "qubo": (on("G22", lambda *graph: qubo(graph)), 8548.778, 1e-4),
    }
    return {name: entry for name, entry in listed.items() if entry[0]}
