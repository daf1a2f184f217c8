"""The minorants of a polyhedral model. A step passes over all of them, and changes one or two."""

import numpy as np

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs
from libc.string cimport memcmp, memcpy, memmove

from conicbundle._kernels.subproblem.vectors cimport Vector, doubles, integers

# A minorant's use is a running mean of its weights, which forgets at this rate.
cdef double MEMORY = 0.7
cdef double UNUSED = MEMORY**60
# A bundle starts with so much room. Minorants that serve one centre only lose little by a merger, so
# it gains room only when this share of it is still in use after the centre has moved.
cdef Py_ssize_t FIRST_ROOM = 120, GROWTH = 3
cdef double BUSY = 0.6
# Many are merged at once, which the subproblem takes at the price of a few.
cdef double AFTER_MERGING = 0.85
cdef double SAME_CONSTANT = 1e-9
cdef Py_ssize_t SHORTEST_SPARSE = 500

# A constant is a difference of two numbers. If their `size` was this many times larger than those at
# the centre, it is lowered by their rounding, which might otherwise lift it above the function.
cdef double FAR = 1e3, ROUNDING = 2e-15

cdef struct Numbers:
    double constant, use, value, size, rounding


cdef class Bundle:
    """Minorant i is u ↦ constants[i] + gradients[i] @ u, and the newest comes last.

    It never changes. Its `values` are those at the `centre`, and `height` is the largest. Rounding
    may have lifted constant i by `roundings[i]`, which is infinite where it is not known.
    """

    cdef readonly list gradients, primals
    cdef readonly double height
    cdef Py_ssize_t room
    cdef bint has_moved
    cdef Vector centre
    cdef Numbers* numbers

    def __init__(self, gradients=(), constants=(), primals=(), use=(), roundings=None):
        self.reserve(len(gradients))
        self.gradients, self.primals, self.height = [], [], -INFINITY
        self.room = max(FIRST_ROOM, len(gradients))
        roundings = [INFINITY] * len(gradients) if roundings is None else roundings
        for gradient, constant, primal, used, rounding in zip(
            gradients, constants, primals, use, roundings, strict=True
        ):
            self.append(gradient, primal, Numbers(constant, used, 0, 0, rounding))

    def __dealloc__(self):
        PyMem_Free(self.numbers)

    def __reduce__(self):
        return Bundle, (self.gradients, self.constants, self.primals, self.use, self.roundings)

    @property
    def constants(self):
        return self.column(0)

    @property
    def use(self):
        return self.column(1)

    @property
    def values(self):
        return self.column(2)

    @property
    def roundings(self):
        return self.column(4)

    @property
    def newest_value(self):
        return self.numbers[len(self.gradients) - 1].value

    def seen_from(self, point):
        """With this centre. Of a point that is mostly zero, only the rest is read."""
        cdef Vector gradient, centre = Vector(point), short = None
        cdef Py_ssize_t i
        if self.centre is not None and are_equal(centre, self.centre):
            return self
        if centre.count >= SHORTEST_SPARSE:
            indices = (point != 0).nonzero()[0]
            # A single entry costs a whole cache line.
            if 8 * len(indices) < centre.count:
                short = Vector(point[indices], indices)
        cdef Bundle moved = self.copy(0)
        moved.centre, moved.has_moved = centre, True
        for i in range(len(self.gradients)):
            gradient = self.gradients[i]
            moved.numbers[i].value = self.numbers[i].constant + (
                short.dot(gradient.entries) if short is not None and gradient.indices is None
                else gradient.dot(centre.entries)
            )
        moved.settle()
        return moved

    def updated(self, minorants, point, weights=None, Py_ssize_t most=0, merge=None, double rounding=0):
        """With the minorants that were found at the point. Given the old ones' weights, `most` in all.

        The unused ones leave, and then the least used. Any of these that have a weight become one,
        which keeps the aggregate: `merge(shares, gradients, primals)` gives its gradient and primal.
        The new ones' values may be too high by `rounding`.
        """
        cdef Bundle bundle = self.copy(len(minorants) + 1)
        if weights is not None:
            bundle.note_use(doubles(weights, len(self.gradients)), self.has_moved)
            bundle.prune(doubles(weights, -1), min(bundle.room, most) - len(minorants), merge)
        for minorant in reversed(minorants):
            bundle.join(minorant.gradient, minorant.primal, minorant.value, rounding, doubles(point, -1))
        bundle.settle()
        return bundle

    cdef void note_use(self, const double* weights, bint has_moved) noexcept:
        cdef Py_ssize_t i, weighted = 0, count = len(self.gradients)
        for i in range(count):
            self.numbers[i].use = MEMORY * self.numbers[i].use + (1 - MEMORY) * weights[i]
            weighted += weights[i] > 0
        # An interior point method weights every minorant, and so cannot tell that all are needed.
        if has_moved and BUSY * self.room <= weighted < count:
            self.room += GROWTH

    cdef int prune(self, const double* weights, Py_ssize_t room, merge) except -1:
        cdef Py_ssize_t i, least, count = len(self.gradients), staying = count
        cdef double weight = 0, share, most
        cdef Numbers merged = Numbers(0, 0, 0, 0, 0)
        cdef Numbers* numbers = self.numbers
        while staying:
            least = least_used(numbers, count)
            most = AFTER_MERGING * room - 1 if weight > 0 else room
            if numbers[least].use >= UNUSED and staying <= most:
                break
            weight, merged.use = weight + weights[least], merged.use + numbers[least].use
            numbers[least].use, staying = -1, staying - 1
        shares, gradients, primals = [], [], []
        for i in range(count - 1 if staying < count else -1, -1, -1):
            if numbers[i].use >= 0:
                continue
            if weights[i] > 0:
                share = weights[i] / weight
                merged.constant += share * numbers[i].constant
                merged.value += share * numbers[i].value
                merged.size += share * numbers[i].size
                merged.rounding += share * (
                    numbers[i].rounding + 2 * (count + 2) * DBL_EPSILON * fabs(numbers[i].constant)
                )
                shares.append(share)
                gradients.append(self.gradients[i])
                primals.append(self.primals[i])
            self.remove(i)
        if shares:
            gradient, primal = merge(shares, gradients, primals)
            self.append(gradient, primal, merged)
        return 0

    cdef int join(self, Vector gradient, primal, double value, double rounding, const double* point) except -1:
        """One that is here already moves up."""
        cdef double constant = value - gradient.dot(point)
        rounding += (gradient.count + 2) * DBL_EPSILON * (fabs(value) + absolute_dot(gradient, point))
        cdef Numbers new = Numbers(constant, 1, 0, fabs(value) + fabs(value - constant), rounding)
        cdef Py_ssize_t i = self.find(gradient, constant, SAME_CONSTANT * new.size)
        if i >= 0:
            gradient = self.gradients[i]
            if self.numbers[i].constant > constant:
                primal = self.primals[i]
                new.constant, new.size = self.numbers[i].constant, self.numbers[i].size
                new.rounding = self.numbers[i].rounding
            self.remove(i)
        if self.centre is not None:
            new.value = new.constant + gradient.dot(self.centre.entries)
        return self.append(gradient, primal, new)

    cdef void settle(self) noexcept:
        cdef Numbers* own = self.numbers
        self.height = -INFINITY
        for _ in range(len(self.gradients) if self.centre is not None else 0):
            if own.size > FAR * (fabs(own.value) + fabs(own.value - own.constant)):
                own.constant -= ROUNDING * own.size
                own.value, own.size = own.value - ROUNDING * own.size, 0
            self.height = max(self.height, own.value)
            own += 1

    cdef int reserve(self, Py_ssize_t count) except -1:
        self.numbers = <Numbers*>PyMem_Malloc(count * sizeof(Numbers))
        if self.numbers == NULL:
            raise MemoryError
        return 0

    cdef Bundle copy(self, Py_ssize_t more):
        cdef Bundle bundle = Bundle.__new__(Bundle)
        bundle.reserve(len(self.gradients) + more)
        memcpy(bundle.numbers, self.numbers, len(self.gradients) * sizeof(Numbers))
        bundle.gradients, bundle.primals = self.gradients[:], self.primals[:]
        bundle.centre, bundle.room = self.centre, self.room
        return bundle

    cdef int append(self, Vector gradient, primal, Numbers numbers) except -1:
        self.numbers[len(self.gradients)] = numbers
        self.gradients.append(gradient)
        self.primals.append(primal)
        return 0

    cdef int remove(self, Py_ssize_t i) except -1:
        del self.gradients[i], self.primals[i]
        memmove(self.numbers + i, self.numbers + i + 1, (len(self.gradients) - i) * sizeof(Numbers))
        return 0

    cdef Py_ssize_t find(self, Vector gradient, double constant, double slack) except -2:
        cdef Py_ssize_t i
        for i in range(len(self.gradients)):
            if fabs(self.numbers[i].constant - constant) <= slack:
                if are_equal(gradient, self.gradients[i]):
                    return i
        return -1

    cdef object column(self, int field):
        cdef Py_ssize_t i
        array = np.empty(len(self.gradients))
        cdef double* out = doubles(array, -1)
        for i in range(len(self.gradients)):
            out[i] = (<double*>&self.numbers[i])[field]
        return array


def levelled(list bundles, Py_ssize_t count, traces, evaluated):
    """The values of all `count` minorants below their model's level, and their models' numbers.

    A level is the model's height, or what was `evaluated` at the centre over its trace if that is
    more. Also returned is the sum of what the heights are above.
    """
    cdef Bundle bundle
    cdef Py_ssize_t i, k = 0, at = 0
    cdef double level, excess = 0
    values, groups = np.empty(count), np.empty(count, np.intp)
    cdef double* value = doubles(values, count)
    cdef Py_ssize_t* group = integers(groups, count)
    cdef const double* trace = doubles(traces, len(bundles))
    cdef const double* least = doubles(evaluated, len(bundles))
    for bundle in bundles:
        if at + len(bundle.gradients) > count:
            raise ValueError("there are more minorants than that")
        level = max(bundle.height, least[k] / trace[k])
        excess += max(trace[k] * bundle.height - least[k], 0)
        for i in range(len(bundle.gradients)):
            value[at], group[at] = bundle.numbers[i].value - level, k
            at += 1
        k += 1
    return values, groups, excess


def absolute_combination(vectors, weights, Py_ssize_t size):
    """Σ weight · |vector|, with all its entries."""
    cdef Vector vector
    cdef Py_ssize_t k
    cdef const double* weight = doubles(weights, len(vectors))
    total = np.zeros(size)
    cdef double* out = doubles(total, size)
    for vector in vectors:
        for k in range(vector.count if weight[0] != 0 else 0):
            out[k if vector.places == NULL else vector.places[k]] += weight[0] * fabs(vector.entries[k])
        weight += 1
    return total


cdef double absolute_dot(Vector vector, const double* u) noexcept:
    cdef Py_ssize_t k
    cdef double total = 0
    for k in range(vector.count):
        total += fabs(vector.entries[k] * u[k if vector.places == NULL else vector.places[k]])
    return total


cdef bint are_equal(Vector a, Vector b) noexcept:
    if a.count != b.count or (a.indices is None) != (b.indices is None):
        return False
    if a.places != NULL and memcmp(a.places, b.places, a.count * sizeof(Py_ssize_t)):
        return False
    return a.entries == b.entries or not memcmp(a.entries, b.entries, a.count * sizeof(double))


cdef Py_ssize_t least_used(const Numbers* numbers, Py_ssize_t count) noexcept:
    """Of those whose use is not negative, which marks one that leaves."""
    cdef Py_ssize_t i, least = -1
    for i in range(count):
        if not numbers[i].use < 0 and (least < 0 or numbers[i].use < numbers[least].use):
            least = i
    return least
