"""Preconditioners for D + VVᵀ from some columns V̂ of V, by Woodbury's formula."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dsyrk
from scipy.linalg.lapack import dtrtri

from conicbundle._kernels.factors.woodbury import WoodburyOperator
from conicbundle._kernels.linalg.operators import Operator
from conicbundle.linalg.bordered import ShiftedCholesky
from conicbundle.runtime.arrays import Floats

# Beyond this eigenvalue, cancellation in the formula would make the inverse indefinite.
LARGEST_EIGENVALUE = 1e13


class Preconditioner(NamedTuple):
    inverse: Operator
    columns: int


class Spectrum(NamedTuple):
    """The eigenpairs of V̂ᵀD⁻¹V̂, with falling values."""

    values: Floats
    vectors: Floats


def gram_spectrum(rows: Floats) -> Spectrum:
    values, vectors = np.linalg.eigh(rows @ rows.T)
    return Spectrum(values[::-1], vectors[:, ::-1])


def truncated_preconditioner(scale: Floats, rows: Floats, spectrum: Spectrum) -> Preconditioner:
    """Helmberg's Algorithm 3. `scale` is D^(−1/2), and `rows` is (D^(−1/2) V̂)ᵀ."""
    noise = 1e-15 * spectrum.values[:1].sum()
    kept = spectrum.values >= max(1, noise)
    values = spectrum.values[kept]
    damping = 1 + values + noise + values / LARGEST_EIGENVALUE
    core = np.ascontiguousarray(spectrum.vectors[:, kept].T / np.sqrt(damping)[:, None])
    return Preconditioner(WoodburyOperator(scale, rows, core), len(values))


def whole_preconditioner(scale: Floats, rows: Floats) -> Preconditioner:
    """The same without truncation, for which a Cholesky factor replaces the eigenvectors."""

    def form() -> Floats:
        matrix: Floats = dsyrk(1.0, rows.T, trans=1, lower=True).T
        np.fill_diagonal(matrix, 1 + matrix.diagonal() * (1 + 1 / LARGEST_EIGENVALUE))
        return matrix

    core = np.ascontiguousarray(dtrtri(ShiftedCholesky(form).lower, lower=True)[0])
    return Preconditioner(WoodburyOperator(scale, rows, core), len(rows))
