"""The blocks of X, which are dense only when someone asks for them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, DTypeLike

from conicbundle.barrier.cones.base import Cone, Primal
from conicbundle.barrier.cones.matrix import MatrixCone
from conicbundle.barrier.cones.sparse import SparsePrimal
from conicbundle.barrier.cones.vector import Nonnegative
from conicbundle.runtime.arrays import Floats, Indices, Sparse, as_floats
from conicbundle.runtime.errors import InputError

_PANEL = 256


class Product(NamedTuple):
    """A principal submatrix of X that is known by its product with a block of columns."""

    vertices: Indices
    multiply: Callable[[Floats], Floats]
    diagonal: Floats | None = None
    """If it is known without products."""


@dataclass(frozen=True, eq=False)
class ImplicitMatrix:
    """A symmetric matrix that offers `X @ v`, `X.diagonal()` and `X.toarray()`."""

    _stored: Sparse
    _products: Sequence[Product]

    @classmethod
    def _assemble(cls, order: int, cones: Sequence[Cone], parts: Sequence[Primal]) -> Self:
        stored, products = sp.csr_array((order, order)), []
        for cone, (entries, whole) in zip(cones, parts, strict=True):
            if isinstance(cone, Nonnegative):
                stored += sp.csr_array((entries, (cone.vertices, cone.vertices)), stored.shape)
            elif isinstance(cone, MatrixCone) and whole is not None:
                vertices = cone.vertices
                if callable(whole) or len(whole) == 1:
                    multiply = whole if callable(whole) else whole[0].__matmul__
                    products.append(Product(vertices[0], multiply))
                else:
                    rows, columns = np.broadcast_arrays(vertices[:, :, None], vertices[:, None])
                    places = rows.ravel(), columns.ravel()
                    stored += sp.csr_array((whole.ravel(), places), stored.shape)
        return cls(stored, products)

    def _block(self, first: int, end: int) -> "ImplicitMatrix":
        inside = [part for part in self._products if first <= part.vertices[0] < end]
        products = [part._replace(vertices=part.vertices - first) for part in inside]
        return ImplicitMatrix(self._stored[first:end, first:end], products)

    @property
    def _is_dense(self) -> bool:
        """Whether the barrier method has stored a large part of its entries."""
        dense = [part for part in self._products if not isinstance(part.multiply, SparsePrimal)]
        stored = self._stored.nnz + sum(len(part.vertices) ** 2 for part in dense)
        return bool(3 * stored >= self.shape[0] ** 2)

    @property
    def shape(self) -> tuple[int, int]:
        return self._stored.shape[0], self._stored.shape[1]

    def __matmul__(self, vectors: ArrayLike) -> Floats:
        vectors = as_floats(vectors, "the factor of X")
        if vectors.ndim not in (1, 2) or len(vectors) != self.shape[1]:
            raise InputError(f"X has shape {self.shape}, but its factor has {vectors.shape}")
        product: Floats = self._stored @ vectors
        for vertices, multiply, _ in self._products:
            product[vertices] += multiply(vectors[vertices])
        return product

    def diagonal(self) -> Floats:
        diagonal: Floats = self._stored.diagonal()
        for vertices, multiply, known in self._products:
            if known is not None:
                diagonal[vertices] += known
                continue
            for first in range(0, len(vertices), _PANEL):
                chosen = vertices[first : first + _PANEL]
                units = np.eye(len(vertices), len(chosen), -first)
                diagonal[chosen] += multiply(units).diagonal(-first)
        return diagonal

    def toarray(self) -> Floats:
        dense: Floats = self._stored.toarray()
        for vertices, multiply, _ in self._products:
            block = multiply(np.eye(len(vertices)))
            dense[np.ix_(vertices, vertices)] += (block + block.T) / 2
        return dense

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Floats:
        return np.asarray(self.toarray(), dtype=dtype)

    def __repr__(self) -> str:
        return f"<ImplicitMatrix of order {self.shape[0]}>"
