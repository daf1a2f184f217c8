"""The min-max bisection problem of Helmberg's section 4.3: whom to vaccinate in a town.

    minimise    n λmax(¼ Σ y_ab L_ab − Diag(d) − u𝟙𝟙ᵀ) + 𝟙ᵀd + (n − 2k)²u
    subject to  y_ab ≥ 1 − v_a − v_b,  Σ |N_a| v_a = vaccines,  y ≥ 0,  v ≥ 0

v_a is the vaccination rate of group a, and y_ab scales the contacts between the groups a and b.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.optimize import LinearConstraint

from conicbundle.bundle.functions.max_eigenvalue import SpectralOracle
from conicbundle.bundle.minimize import minimize
from conicbundle.bundle.result import BundleResult
from conicbundle.graphs.generators.town import Town, generate_town
from conicbundle.linalg.affine.coefficients import Entries, joined
from conicbundle.linalg.affine.stored_matrices import StoredMatrices
from conicbundle.runtime.arrays import Floats
from conicbundle.runtime.keywords import check_keywords

GROUPS = 5
FIRSTS, SECONDS = np.triu_indices(GROUPS)


def minmax_bisection(inhabitants: int, *, seed: int = 0, **options: Any) -> BundleResult:
    """Solve Helmberg's min-max bisection for a generated town.

    The town has so many `inhabitants`, and is drawn from the `seed`. `options` are those of
    `minimize`.

    The result's `fun` bounds the weight of the contacts that leave any group of infectious people,
    and its `rates` are the five groups' vaccination rates. x is (d, nu, y, v).
    """
    check_keywords("minmax_bisection", options, minimize)
    town = generate_town(inhabitants, seed=seed)
    n, pairs, sizes = inhabitants, len(FIRSTS), np.bincount(town.groups).astype(np.float64)
    size = n + 1 + pairs + GROUPS
    oracle = SpectralOracle(
        StoredMatrices(sp.csr_array((n, n)), _coefficients(town), size), n, None
    )
    linear = np.concatenate(
        [np.ones(n), [(n - 2 * town.infectious) ** 2 / n], np.zeros(pairs + GROUPS)]
    )

    rate = town.vaccines / n
    degrees = town.adjacency.sum(axis=1)
    start = np.concatenate(
        [(1 - 2 * rate) * degrees / 4, [0], np.full(pairs, 1 - 2 * rate), np.full(GROUPS, rate)]
    )
    defaults = {"metric": _metric(town, sizes), "weight": 1 / degrees.mean(), "seed": seed}
    lower = np.append(np.full(n + 1, -np.inf), np.zeros(pairs + GROUPS))
    constraints = _constraints(n + 1, sizes, town.vaccines)
    result = minimize(
        oracle,
        start,
        linear=linear,
        bounds=(lower, None),
        constraints=constraints,
        **defaults | options,
    )
    result["rates"] = result.x[-GROUPS:]
    return result


def _coefficients(town: Town) -> Entries:
    n, contacts = len(town.groups), town.adjacency.tocoo()
    pair_of = np.zeros((GROUPS, GROUPS), dtype=int)
    pair_of[FIRSTS, SECONDS] = pair_of[SECONDS, FIRSTS] = np.arange(len(FIRSTS))
    owners = n + 1 + pair_of[town.groups[contacts.row], town.groups[contacts.col]]
    people = np.arange(n)
    diagonals = Entries.plain(n, people, people, people, np.full(n, -1.0))._replace(
        lifts=np.full((n, 1), n**-0.5), lift_owners=np.array([n]), lift_weights=np.array([-1.0])
    )
    degrees = Entries.plain(n, owners, contacts.row, contacts.row, contacts.data / 4)
    neighbours = Entries.plain(n, owners, contacts.row, contacts.col, -contacts.data / 4)
    return joined([diagonals, degrees, neighbours])


def _constraints(first: int, sizes: Floats, vaccines: int) -> list[LinearConstraint]:
    """On y and v, which are the variables from `first` on."""
    pairs, groups = len(FIRSTS), np.eye(GROUPS)
    covering = np.hstack([np.eye(pairs), groups[FIRSTS] + groups[SECONDS]])
    supply = np.append(np.zeros(pairs), sizes)[None]
    return [
        LinearConstraint(sp.hstack([sp.csr_array((pairs, first)), covering]), 1, np.inf),
        LinearConstraint(sp.hstack([sp.csr_array((1, first)), supply]), vaccines, vaccines),
    ]


def _metric(town: Town, sizes: Floats) -> Floats:
    """A variable weighs as much as the entries of d that it stands for."""
    n = len(town.groups)
    on_pairs = np.minimum(sizes[FIRSTS], sizes[SECONDS])
    return np.concatenate([np.ones(n), [n], on_pairs, sizes])
