"""Small oracles that several test files use."""

import os
import threading

import numpy as np

import conicbundle as cb


class Distance(cb.Oracle):
    """The 1-norm of y − centre."""

    def __init__(self, centre=1.0):
        self.centre = centre

    def evaluate(self, y):
        return abs(y - self.centre).sum(), np.sign(y - self.centre)


class Pieces(cb.Oracle):
    """max(Ay + b), whose primal data is the unit vector of the largest piece."""

    def __init__(self, matrix, offset):
        self.matrix, self.offset = matrix, offset

    @classmethod
    def random(cls, rng, size, count=None):
        """Bounded below, since the pieces come in opposite pairs."""
        half = rng.standard_normal((count or 2 * size, size))
        return cls(np.vstack([half, -half]), rng.standard_normal(2 * len(half)))

    def evaluate(self, y):
        values = self.matrix @ y + self.offset
        top = values.argmax()
        return values[top], self.matrix[top], np.eye(1, len(values), top)[0]

    def extend_subgradient(self, primal, first):
        return primal @ self.matrix[:, first:]


def random_symmetric(rng, order):
    square = rng.standard_normal((order, order))
    return square + square.T


class Locked:
    """‖y − centre‖₁, which like a solver cannot be pickled. It notes its process in the log."""

    def __init__(self, centre, log=None):
        self.centre, self.lock = centre, threading.Lock()
        if log is not None:
            with log.open("a") as file:
                print(os.getpid(), file=file)

    def __call__(self, y):
        return abs(y - self.centre).sum(), np.sign(y - self.centre)
