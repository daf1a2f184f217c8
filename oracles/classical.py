"""The classical test functions of nonsmooth optimisation, as plain functions.

An oracle can be as little as a function that returns the value and one subgradient.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import hilbert

import conicbundle as cb


class Benchmark(NamedTuple):
    evaluate: Callable
    start: np.ndarray
    minimum: float


def maxquad():
    i, k = np.arange(1, 11), np.arange(1, 6)[:, None]
    upper = np.triu(np.exp(i[:, None] / i) * np.cos(np.outer(i, i)), 1) * np.sin(k)[:, :, None]
    matrices = upper + upper.transpose(0, 2, 1)
    matrices[:, i - 1, i - 1] = i / 10 * abs(np.sin(k)) + abs(matrices).sum(axis=2)
    vectors = np.exp(i / k) * np.sin(i * k)

    def evaluate(x):
        values = matrices @ x @ x - vectors @ x
        top = values.argmax()
        return values[top], 2 * matrices[top] @ x - vectors[top]

    return Benchmark(evaluate, np.ones(10), -0.8414083346)


def goffin(n=50):
    def evaluate(x):
        return n * x.max() - x.sum(), n * (np.arange(n) == x.argmax()) - 1.0

    return Benchmark(evaluate, np.arange(1, n + 1) - (n + 1) / 2, 0.0)


def mxhilb(n=50):
    matrix = hilbert(n)

    def evaluate(x):
        image = matrix @ x
        top = abs(image).argmax()
        return abs(image[top]), np.sign(image[top]) * matrix[top]

    return Benchmark(evaluate, np.ones(n), 0.0)


def l1hilb(n=50):
    matrix = hilbert(n)
    return Benchmark(
        lambda x: (abs(matrix @ x).sum(), np.sign(matrix @ x) @ matrix), np.ones(n), 0.0
    )


def maxq(n=20):
    def evaluate(x):
        top = abs(x).argmax()
        return x[top] ** 2, 2 * x * (np.arange(n) == top)

    i = np.arange(1.0, n + 1)
    return Benchmark(evaluate, np.where(i <= n / 2, i, -i), 0.0)


def chained(pieces):
    """The sum over neighbours (u, v) of the largest piece; a piece is (value, ∂/∂u, ∂/∂v)."""

    def evaluate(x):
        table = np.array(pieces(x[:-1], x[1:]))
        values, by_u, by_v = table[table[:, 0].argmax(axis=0), :, np.arange(len(x) - 1)].T
        return values.sum(), np.append(by_u, 0) + np.append(0, by_v)

    return evaluate


def chained_lq(n=50):
    def pieces(u, v):
        return [(-u - v, 0 * u - 1, 0 * v - 1), (u**2 + v**2 - u - v - 1, 2 * u - 1, 2 * v - 1)]

    return Benchmark(chained(pieces), np.full(n, -0.5), -(n - 1) * np.sqrt(2))


def chained_cb3(n=50):
    def pieces(u, v):
        growth = 2 * np.exp(v - u)
        return [
            (u**4 + v**2, 4 * u**3, 2 * v),
            ((2 - u) ** 2 + (2 - v) ** 2, 2 * u - 4, 2 * v - 4),
            (growth, -growth, growth),
        ]

    return Benchmark(chained(pieces), np.full(n, 2.0), 2.0 * (n - 1))


def badly_scaled(n=30):
    """Chained LQ in variables whose units differ by up to a factor of 10,000."""
    plain, units = chained_lq(n), np.geomspace(0.01, 100, n)

    def evaluate(x):
        value, gradient = plain.evaluate(units * x)
        return value, units * gradient

    return Benchmark(evaluate, plain.start / units, plain.minimum)


FUNCTIONS = [maxquad, goffin, mxhilb, l1hilb, maxq, chained_lq, chained_cb3]

if __name__ == "__main__":
    for make in FUNCTIONS:
        function = make()
        result = cb.minimize(function.evaluate, function.start)
        print(
            f"{make.__name__:12} {result.nfev:5} calls, error {result.fun - function.minimum:.1e}"
        )
