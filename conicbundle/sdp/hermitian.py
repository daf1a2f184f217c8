"""A complex block of X, read off the real block of twice its order."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from conicbundle.barrier.primal import ImplicitMatrix
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.errors import InputError

Complexes = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class HermitianMatrix:
    """Offers `X @ v`, `X.diagonal()` and `X.toarray()`, like a real block."""

    _real: ImplicitMatrix

    @property
    def shape(self) -> tuple[int, int]:
        return self._real.shape[0] // 2, self._real.shape[0] // 2

    def __matmul__(self, vectors: ArrayLike) -> Complexes:
        """X = [I, iI] X̂ [I; −iI] / 2"""
        v, n = np.asarray(vectors), self.shape[0]
        if v.ndim not in (1, 2) or len(v) != n:
            raise InputError(f"X has shape {self.shape}, but its factor has {v.shape}")
        longer = np.concatenate([v, -1j * v])
        image = self._real @ longer.real + 1j * (self._real @ longer.imag)
        product: Complexes = (image[:n] + 1j * image[n:]) / 2
        return product

    def diagonal(self) -> Floats:
        mean: Floats = self._real.diagonal().reshape(2, -1).mean(axis=0)
        return mean

    def toarray(self) -> Complexes:
        X, n = self._real.toarray(), self.shape[0]
        return np.asarray(X[:n, :n] + X[n:, n:] + 1j * (X[n:, :n] - X[:n, n:]), np.complex128) / 2

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Complexes:
        return np.asarray(self.toarray(), dtype=dtype)

    def __repr__(self) -> str:
        return f"<HermitianMatrix of order {self.shape[0]}>"
