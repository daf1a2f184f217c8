"""The fingerprint by which a checkpoint knows its problem.

It hashes the user's data as given, and nothing that is computed from them by BLAS, whose last bits
depend on the processor and the number of threads. The code of the user's oracles cannot be hashed,
so their values at the saved centre have to vouch for it.
"""

import os
from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any

from threadpoolctl import threadpool_limits

from conicbundle.bundle.argument import Argument
from conicbundle.bundle.functions.max_eigenvalue import MaxEigenvalue
from conicbundle.bundle.problem.compose import Term
from conicbundle.bundle.problem.ground_set import GroundSet
from conicbundle.bundle.problem.objective import Objective
from conicbundle.bundle.problem.oracle import StructuredOracle
from conicbundle.runtime.checkpoint import fingerprint

# An earlier release's file is tried with so many threads even on fewer cores, where that is slow.
USUAL_THREADS = 4


def problem_fingerprint(objective: Objective, ground_set: GroundSet) -> str:
    return _fingerprint(objective, ground_set, _given_maps, _given_arrays)


def released_fingerprints(objective: Objective, ground_set: GroundSet) -> Iterator[str]:
    """Those that the releases f3003db and fbf3e18 may have written for the same problem.

    Both hashed the product of nested `Compose`s, and fbf3e18 also the split of a dense cost. A hash
    cannot be compared up to rounding, so these are computed again with each number of threads.
    """
    is_nested = any(len(term.argument.layers) > 1 for term in objective.terms)
    may_split = any(
        isinstance(term.oracle, MaxEigenvalue) and term.oracle._has_dense_cost
        for term in objective.terms
    )
    if not (is_nested or may_split):
        return
    for threads in range(1, 1 + max(USUAL_THREADS, os.cpu_count() or 1)):
        for arrays in [_given_arrays] * is_nested + [_split_arrays] * may_split:
            with threadpool_limits(threads, "blas"):
                found = _fingerprint(objective, ground_set, _multiplied_maps, arrays)
            yield found


def _fingerprint(
    objective: Objective,
    ground_set: GroundSet,
    maps: Callable[[Term], list[Any]],
    arrays: Callable[[StructuredOracle], list[Any]],
) -> str:
    data: list[Any] = [objective.linear, *vars(ground_set.given).values()]
    for term in objective.terms:
        data += [*maps(term), 0 if term.adaptive else term.weight, term.penalised]
        if isinstance(term.oracle, StructuredOracle):
            data += arrays(term.oracle)
    return fingerprint(data)


def _given_maps(term: Term) -> list[Any]:
    return [part for layer in term.argument.layers for part in layer.parts]


def _multiplied_maps(term: Term) -> list[Any]:
    return list(reduce(Argument.after, term.argument.layers).parts)


def _given_arrays(oracle: StructuredOracle) -> list[Any]:
    return oracle.defining_arrays()


def _split_arrays(oracle: StructuredOracle) -> list[Any]:
    if isinstance(oracle, MaxEigenvalue):
        return oracle._arrays_with(oracle._split_cost())
    return oracle.defining_arrays()
