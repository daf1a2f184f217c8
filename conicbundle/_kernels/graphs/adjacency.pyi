from conicbundle.runtime.arrays import Floats, Indices

def symmetric_csr(
    n: int, tails: Indices, heads: Indices, weights: Floats
) -> tuple[Floats, Indices, Indices]: ...
