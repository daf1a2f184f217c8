import numpy as np

import conicbundle as cb
from conicbundle.bundle.sums.assembly import ConicAssembly, CutAssembly
from conicbundle.bundle.sums.layout import Layout
from tests.bundle.oracles import Pieces


def test_cutting_planes_are_assembled_as_any_blocks_would_be():
    rng = np.random.default_rng(0)
    terms = [
        cb.Compose(Pieces.random(rng, 4), variables=[0, 2, 3, 5], weight=3),
        cb.Compose(Pieces.random(rng, 3), rng.standard_normal((3, 6)), 1.0, weight=0.5),
        Pieces.random(rng, 6),
    ]
    solver = cb.BundleSolver(terms, np.ones(6))
    solver.solve(max_iter=5)
    proposal = solver._engine.proposal
    quick, problem = proposal.assembly, proposal.solution.problem
    assert type(quick) is CutAssembly
    layout, value = Layout(quick.objective, quick.parts), quick.objective.value(quick.centre)
    general = ConicAssembly(layout, quick.parts, quick.centre, value)
    expected = general.subproblem(problem.metric, problem.steps)
    np.testing.assert_allclose(problem.constants, expected.constants, atol=1e-12)
    np.testing.assert_array_equal(problem.groups, expected.groups)
    np.testing.assert_array_equal(problem.explicit_bundle, expected.explicit_bundle)
    np.testing.assert_allclose(quick.values(), general.values())
    for own, other in zip(proposal.weights, general.weights(proposal.solution), strict=True):
        np.testing.assert_allclose(own.final, other.final)
