from conicbundle.runtime.arrays import Floats, Sparse

def add_grouped_gram(
    rows: Sparse, weights: Floats, groups: Sparse, centred: bool, pattern: Sparse, out: Floats
) -> None: ...
