import numpy as np
import pytest

from conicbundle.linalg.svec import smat, svec
from conicbundle.subproblem.cones.nonnegative import NonnegativeCone
from conicbundle.subproblem.cones.second_order import SecondOrderCone
from conicbundle.subproblem.cones.semidefinite import SemidefiniteCone
from tests.subproblem.random_subproblems import dense_scaling, interior_point

CONES = [NonnegativeCone(6), SecondOrderCone(2), SecondOrderCone(7)]
CONES += [SemidefiniteCone(order) for order in (1, 2, 11)]


@pytest.fixture(params=CONES, ids=lambda cone: f"{type(cone).__name__}-{cone.size}")
def case(request):
    cone, rng = request.param, np.random.default_rng(0)
    x, z = interior_point(cone, rng), interior_point(cone, rng)
    return cone, x, z, cone.scaling(x, z), rng


def jordan_product(cone, u, v):
    if isinstance(cone, NonnegativeCone):
        return u * v
    if isinstance(cone, SecondOrderCone):
        return np.r_[u @ v, u[0] * v[1:] + v[0] * u[1:]]
    product = smat(u, cone.order) @ smat(v, cone.order)
    return svec(product + product.T) / 2


def test_scaling_is_nesterov_and_todds(case):
    cone, x, z, scaling, rng = case
    dense, v = dense_scaling(cone, x, z), rng.standard_normal(cone.size)
    np.testing.assert_allclose(scaling @ z, x, atol=1e-10)
    np.testing.assert_allclose(scaling @ v, dense @ v, atol=1e-9)
    np.testing.assert_allclose(dense @ scaling.solve(v), v, atol=1e-9)
    np.testing.assert_allclose(
        cone.root(scaling, cone.root(scaling, np.eye(len(v)))), dense, atol=1e-9
    )
    matrix = np.ones((cone.size + 2,) * 2)
    scaling.add_inverse_to(matrix)
    np.testing.assert_allclose(
        np.triu(matrix[2:, 2:] - 1), np.triu(np.linalg.inv(dense)), atol=1e-7
    )


def test_inverse(case):
    cone, x, *_ = case
    np.testing.assert_allclose(jordan_product(cone, x, cone.inverse(x)), cone.identity, atol=1e-10)


def test_max_step_ends_at_the_boundary(case):
    cone, x, z, scaling, rng = case
    dx, dz = rng.standard_normal((2, cone.size)) - 3 * cone.identity

    def depth(length):
        return min(-cone.largest_eigenvalues(-v).max() for v in (x + length * dx, z + length * dz))

    assert depth(0.999 * scaling.max_step(dx, dz)) > 0 > depth(1.002 * scaling.max_step(dx, dz))
    assert scaling.max_step(x, z) > 1e6


def test_target_solves_the_linearised_complementarity(case):
    cone, _, z, scaling, rng = case
    dx, dz = rng.standard_normal((2, cone.size))
    root = cone.root(scaling, np.eye(cone.size))
    second_order = jordan_product(cone, np.linalg.solve(root, dx), root @ dz)
    reached = jordan_product(cone, root @ z, root @ (z + scaling.target(0.3, dx, dz)))
    central = 0.3 * cone.barrier_weight * cone.identity
    np.testing.assert_allclose(reached, central - second_order, atol=1e-8)
    assert central @ cone.identity == pytest.approx(0.3 * cone.degree)


def test_a_point_outside_is_refused(case):
    cone, x, z, *_ = case
    for pair in ((-x, z), (x, -z)):
        with pytest.raises(np.linalg.LinAlgError):
            cone.scaling(*pair)
