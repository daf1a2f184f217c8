"""Compiled kernels. Their sources are in cython_kernels/; this folder holds their type stubs."""

from importlib.util import find_spec

from conicbundle.runtime.threads import make_forking_safe

if find_spec(f"{__name__}._cython") is None:
    raise ImportError(
        "conicbundle's kernels are not built: run `pip install .` in the checkout, "
        "or `pip install -e .` to work inside it"
    )

make_forking_safe()
