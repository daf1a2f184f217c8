from conicbundle.runtime.arrays import Indices

def minimum_degree(
    starts: Indices, indices: Indices, last: Indices, patience: int
) -> tuple[Indices, Indices]: ...
