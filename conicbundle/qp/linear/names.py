"""The names of the linear solvers. The command line lists them without loading any."""

DIRECT = ("direct", "cholesky", "ldl")
SPARSIFIED = ("pcg-cholesky", "pcg-ldl", "minres-cholesky", "minres-ldl", "minres-factor")
MATRIX_FREE = ("cg", "partial-cholesky", "nystrom")
LINEAR_SOLVERS = ("auto", *DIRECT, *SPARSIFIED, *MATRIX_FREE)
