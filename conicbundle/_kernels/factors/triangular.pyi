from conicbundle.runtime.arrays import Floats, Indices

def substitute(
    starts: Indices,
    rows: Indices,
    values: Floats,
    diagonal: Floats,
    x: Floats,
    is_lower: bool,
    transposed: bool,
) -> None: ...
