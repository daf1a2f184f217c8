"""A largest eigenvalue whose matrix is never stored: it is applied by fast Fourier transforms.

For a circulant K, minimise λmax(K + Diag(potential) + Σ yᵢ Diag(modeᵢ)) over the strengths y of
some modes, each between −1 and 1.
"""

import numpy as np

import conicbundle as cb


class Schroedinger(cb.MatrixFreeMaxEigenvalue):
    def __init__(self, symbol, potential, modes):
        super().__init__(order=len(potential), size=len(modes))
        self.symbol, self.potential, self.modes = symbol, potential, modes

    def multiply(self, y, block):
        convolved = np.fft.irfft(
            self.symbol[:, None] * np.fft.rfft(block, axis=0), len(block), axis=0
        )
        return convolved + (self.potential + y @ self.modes)[:, None] * block

    def adjoint(self, left, right):
        return self.modes @ (left * right).sum(axis=1)


def random_operator(order, count, seed=0):
    angles = 2 * np.pi * np.arange(order) / order
    modes = np.array([wave(k * angles) for k in range(1, count + 1) for wave in (np.cos, np.sin)])
    symbol = 3 * np.exp(-np.arange(order // 2 + 1) / 10)
    return Schroedinger(symbol, np.random.default_rng(seed).standard_normal(order) / 4, modes)


def solve(operator):
    return cb.minimize(operator, np.zeros(len(operator.modes)), bounds=(-1, 1))


if __name__ == "__main__":
    result = solve(random_operator(4096, 4))
    print(f"the largest eigenvalue falls from {result.history[0]['value']:.6f} to {result.fun:.6f}")
