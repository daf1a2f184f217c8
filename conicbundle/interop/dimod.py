"""The sampler for dimod: `ConicBundleSampler().sample(bqm, num_reads=10)`."""

from collections.abc import Iterator
from itertools import islice
from numbers import Integral
from typing import Any, cast

import numpy as np

from conicbundle.graphs.binary.cut_form import CutForm
from conicbundle.graphs.binary.forms import qubo_model
from conicbundle.graphs.binary.model import BinaryModel, Point
from conicbundle.graphs.options import GraphOptions
from conicbundle.graphs.qubo import BinaryResult, solve_model
from conicbundle.graphs.rounding.runners_up import best_first, local_optima
from conicbundle.graphs.rounding.search import Search
from conicbundle.runtime.arrays import random_generator
from conicbundle.runtime.errors import InputError, import_extra
from conicbundle.runtime.limits import EarlyStop, Limits
from conicbundle.runtime.status import Status

import_extra("dimod", "dimod")

from dimod import Sampler, SampleSet  # noqa: E402

__all__ = ["ConicBundleSampler"]

_INFO = ("status", "lower_bound", "certified", "x_is_optimal")
_OPTIMA_PER_READ = 10


class ConicBundleSampler(Sampler):  # type: ignore[misc]
    """Finds good points of a binary quadratic model, and proves a bound on its least energy."""

    @property
    def parameters(self) -> dict[str, list[str]]:
        return {name: [] for name in ("num_reads", *GraphOptions.__annotations__)}

    @property
    def properties(self) -> dict[str, Any]:
        return {}

    def sample(self, bqm: Any, num_reads: int = 1, **parameters: Any) -> Any:
        """A `SampleSet` of `num_reads` distinct points, or of all if there are fewer, best first.

        The other parameters are those of `conicbundle.qubo`. The set's `info` holds that
        function's `status`, `lower_bound`, `certified` and `x_is_optimal`.
        """
        options = cast(GraphOptions, self.remove_unknown_kwargs(**parameters))
        limits, stop = Limits(time_limit=options.get("time_limit")), EarlyStop()
        if not isinstance(num_reads, Integral) or num_reads < 1:
            raise InputError(f"num_reads must be a whole number from 1 up, but is {num_reads!r}")
        model = stop.complete(lambda: qubo_model(bqm))
        if not model.variables:
            info = dict(zip(_INFO, (Status.OPTIMAL, float(bqm.offset), True, True), strict=True))
            return SampleSet.from_samples_bqm((np.zeros((1, 0), np.int8), []), bqm, info=info)
        result = solve_model(model, options, limits, stop)
        points = [result.x]
        if num_reads > 1 and result.status != Status.INTERRUPTED:
            with stop:
                rng = random_generator(options.get("seed", 0))
                for point in _runners_up(model, result, num_reads, rng, limits):
                    points.append(point)
        info = {name: getattr(result, name) for name in _INFO}
        info["status"] = stop.status if stop.status == Status.INTERRUPTED else result.status
        points.sort(key=model.value_at)
        samples = np.array(points, np.int8), model.labels
        return SampleSet.from_samples_bqm(samples, bqm, info=info, sort_labels=False)


def _runners_up(
    model: BinaryModel, result: BinaryResult, reads: int, rng: np.random.Generator, limits: Limits
) -> Iterator[Point]:
    """Other local optima, and the points near them."""
    form = CutForm(model)
    search, best = Search.of(-form.graph.adjacency, None, rng, limits), form.side(result.x)
    optima = islice(local_optima(search, best), _OPTIMA_PER_READ * reads)
    points = map(form.point, best_first(search, [best, *optima], reads))
    return islice((x for x in points if not np.array_equal(x, result.x)), reads - 1)
