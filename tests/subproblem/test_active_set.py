import numpy as np
import pytest

from conicbundle._kernels.subproblem.vectors import Vector
from conicbundle.linalg.rows import VectorRows
from conicbundle.runtime.limits import Limits
from conicbundle.subproblem.active_set import ActiveSet
from conicbundle.subproblem.cones.nonnegative import NonnegativeCone
from conicbundle.subproblem.problem import Block, Subproblem
from conicbundle.subproblem.solution import Accuracy
from tests.subproblem.random_subproblems import GROUND_SETS, random_subproblem
from tests.subproblem.test_interior_point import solve_by_clarabel


def random_row(rng, size):
    """Dense or sparse, with whole entries so that rows often depend on each other."""
    if rng.random() < 0.5:
        return Vector(rng.integers(-1, 2, size).astype(float))
    places = rng.choice(size, rng.integers(0, 5), replace=False)
    return Vector(rng.integers(-2, 3, len(places)).astype(float), places)


@pytest.mark.parametrize("ground", GROUND_SETS)
@pytest.mark.parametrize(("size", "models"), [(5, 1), (40, 1), (24, 4)])
def test_a_run_of_subproblems_matches_clarabel(size, models, ground):
    rng = np.random.default_rng(size)
    frame, solver = random_subproblem(rng, size, " ".join("n" * models), ground), ActiveSet(size)
    accuracy = Accuracy(0, 1e-9, np.full(len(frame.equations), 1e-9))
    bundles, metric = [[] for _ in range(models)], frame.metric
    for step in range(40):
        for bundle in bundles:
            bundle[:] = [row for row in bundle if rng.random() < 0.93]
            bundle += [(random_row(rng, size), -rng.random()) for _ in range(2)]
        vectors, constants = zip(*(row for bundle in bundles for row in bundle), strict=True)
        groups = np.repeat(np.arange(models), list(map(len, bundles)))
        rows = VectorRows(list(vectors), size)
        block = Block(NonnegativeCone(len(groups)), rows, np.array(constants), groups)
        metric = metric.scaled(rng.choice([0.5, 1, 2]))
        problem = Subproblem(metric, frame.gradient / 4, [block], frame.traces, frame.steps)
        found = solver.solve(problem, accuracy, Limits())
        assert found.converged
        assert found.x.min() >= 0
        np.testing.assert_allclose(problem.trace(found.x), problem.traces)
        if step % 13 == 0:
            heights = problem.constants + rows.matrix @ found.d
            model = sum(problem.traces[k] * heights[groups == k].max() for k in range(models))
            value = (metric @ found.d / 2 + problem.gradient) @ found.d + model
            assert value == pytest.approx(solve_by_clarabel(problem)[0], abs=1e-6)
            assert found.decrease == pytest.approx(found.error - found.gradient @ found.d, abs=1e-7)
