"""A virtual town for the min-max bisection problem of Helmberg's section 4.3.

The paper gives the sizes of five groups, but neither their meaning nor the contact graph. The
model here is our own, and is meant as a test problem, not as epidemiology:

- The groups are read as the young, other adults, the elderly, carers and shop staff.
- Everyone lives in a household of about three, whose members all meet. The households stand along
  one street, and next-door ones are in touch, which makes the graph connected.
- The young meet in classes of about 20, the adults in workplaces of about 12, and the elderly in
  clubs of about 10. Each picks three companions there, and two acquaintances anywhere in town.
- Each carer visits 20 of the elderly, and each member of the shop staff serves 30 people.

The weight of a contact is the product of the two groups' closeness.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from conicbundle.runtime.arrays import (
    Floats,
    Indices,
    Sparse,
    random_generator,
    with_narrow_indices,
)
from conicbundle.runtime.errors import InputError

_GROUP_SIZES = np.array([5770, 6000, 600, 30, 200])
_YOUNG, _ADULTS, _ELDERLY, _CARERS, _SHOP_STAFF = range(5)
_CLOSENESS = np.array([1.0, 0.8, 1.2, 1.5, 0.6])
_HOUSEHOLD = 3
_CIRCLES = {_YOUNG: 20, _ADULTS: 12, _ELDERLY: 10}
_COMPANIONS, _ACQUAINTANCES, _VISITS, _CUSTOMERS = 3, 2, 20, 30


@dataclass(frozen=True)
class Town:
    """The group (0 to 4) of each person, their weighted contacts, and two numbers of people."""

    groups: Indices
    adjacency: Sparse
    infectious: int
    vaccines: int


def generate_town(inhabitants: int, *, seed: int = 0) -> Town:
    """A town in the paper's proportions: 1% are infectious, and there is vaccine for 10%."""
    if inhabitants < len(_GROUP_SIZES):
        raise InputError(f"a town needs at least 5 inhabitants, one per group, not {inhabitants}")
    rng = random_generator(seed)
    groups = np.repeat(np.arange(len(_GROUP_SIZES)), _group_sizes(inhabitants))
    everyone = np.arange(inhabitants)
    members = [everyone[groups == group] for group in range(len(_GROUP_SIZES))]
    contacts = np.hstack(
        [
            _households(rng.permutation(inhabitants), rng),
            *(_circles(members[group], size, rng) for group, size in _CIRCLES.items()),
            _encounters(everyone, everyone, _ACQUAINTANCES, rng),
            _encounters(members[_CARERS], members[_ELDERLY], _VISITS, rng),
            _encounters(members[_SHOP_STAFF], everyone, _CUSTOMERS, rng),
        ]
    )
    return Town(
        groups=groups,
        adjacency=_adjacency(contacts, _CLOSENESS[groups]),
        infectious=max(1, round(inhabitants / 100)),
        vaccines=max(1, round(inhabitants / 10)),
    )


def _group_sizes(inhabitants: int) -> Indices:
    sizes: Indices = np.maximum(1, np.rint(inhabitants * _GROUP_SIZES / _GROUP_SIZES.sum())).astype(
        int
    )
    while excess := sizes.sum() - inhabitants:
        sizes[sizes.argmax()] -= np.sign(excess)
    return sizes


def _households(street: Indices, rng: np.random.Generator) -> Indices:
    house = np.cumsum(rng.random(len(street)) < 1 / _HOUSEHOLD)
    lives_in = sp.csr_array((np.ones(len(street)), (street, house)))
    return np.hstack([(lives_in @ lives_in.T).nonzero(), [street[:-1], street[1:]]])


def _circles(people: Indices, size: int, rng: np.random.Generator) -> Indices:
    chooser = np.repeat(np.arange(len(people)), _COMPANIONS)
    first = chooser - chooser % size
    return people[np.array([chooser, rng.integers(first, np.minimum(first + size, len(people)))])]


def _encounters(people: Indices, others: Indices, count: int, rng: np.random.Generator) -> Indices:
    return np.array([np.repeat(people, count), rng.choice(others, count * len(people))])


def _adjacency(contacts: Indices, closeness: Floats) -> Sparse:
    contacts = contacts[:, contacts[0] != contacts[1]]
    both_ways = np.hstack([contacts, contacts[::-1]])
    adjacency = sp.csr_array((np.ones(both_ways.shape[1]), both_ways), (len(closeness),) * 2)
    adjacency.data = np.repeat(closeness, np.diff(adjacency.indptr)) * closeness[adjacency.indices]
    return with_narrow_indices(adjacency)
