"""The rule that chooses between first-order and second-order steps.

Each has a price: the cost of lowering the error tenfold. That of the order in use is at least what
it has spent since it last did so. It gives way once that exceeds the other's predicted price.

- Newton steps take about the same number for a digit whatever the condition is.
- Conjugate gradients take a number that grows like the root of the penalty. They go on from the
  price at which they gave way, and so come back if a growing rank makes the factor too dear.
"""

import math

from conicbundle.lowrank.orders import FirstOrder, Order, SecondOrder
from conicbundle.lowrank.point import Point

NEWTON_STEPS = 15  # for a digit; 5 to 100 on pose graphs, embeddings and cutting planes
# The price at which an order gave way was only a lower bound, and a return has to be worth it.
RETURN = 8.0
MEMORY = 2.0**30  # bytes of a factor at most


class Choice:
    """It may serve several runs of the method on one function, and keeps what it has learnt."""

    def __init__(self, memory: float = math.inf) -> None:
        self._first, self._second = FirstOrder(), SecondOrder(min(memory, MEMORY))
        self.order: Order = self._first
        self._error, self._since = math.inf, 0.0
        """The error at the last tenfold fall, and the seconds of the order in use at that time."""
        self._first_price = math.inf
        """At a weight of one."""

    @property
    def seconds(self) -> float:
        """The cost of all that both orders have done."""
        return self._first.seconds + self._second.seconds

    def restart(self) -> None:
        """The errors from now on do not compare with the earlier ones."""
        self._error = math.inf

    def review(self, at: Point, error: float) -> None:
        """Before a step from this point, which has this error."""
        assert at.weight is not None
        if self._error == math.inf:
            self._error = error
        elif error <= self._error / 10:
            self._error, self._since = error, self.order.seconds
        spent, root = self.order.seconds - self._since, math.sqrt(at.weight)
        if self.order is self._first:
            if self._second_price(at, spent) < spent:
                self._first_price = spent * root
                self._take(self._second, error)
        else:
            limit = RETURN * self._first_price / root
            if max(spent, self._second_price(at, limit)) > limit:
                self._second.pause()
                self._take(self._first, error)

    def _second_price(self, at: Point, affordable: float) -> float:
        return NEWTON_STEPS * self._second.step_seconds(at, affordable / NEWTON_STEPS)

    def _take(self, order: Order, error: float) -> None:
        self.order, self._error, self._since = order, error, order.seconds
