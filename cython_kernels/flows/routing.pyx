"""Flows from single sources that share the edges of a connected graph.

As in the origin-based traffic assignment of Bar-Gera and Dial, each flow keeps to a bush: an
acyclic orientation of the edges. Arc 2e runs along edge e, and arc 2e + 1 against it. A bush lists
its arcs so that those into a vertex precede those out of it, and then needs no search for paths.
Gallager's shares of each vertex's inflow change by a multiplicative step.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabsf
from libc.string cimport memcpy, memset

from conicbundle._kernels.graphs.heap cimport ABSENT, Entry, Heap, pop, put

cdef extern from "flows/congestion.h" nogil:
    ctypedef struct Edges:
        Py_ssize_t count
        float stiffness
        const float* inverse_capacities
        const float* multipliers
        float* loads

    ctypedef struct Toll:
        float length, slope

    void find_tolls(Edges edges, const float* flow, Toll* tolls)
    Toll derivatives(Edges edges, const float* flow, const float* target, float share, float step)
    void move_flow(Edges edges, float* flow, const float* target, float share, float step)

cdef float LEAST_SHARE = 1e-5  # which keeps every flow clear of underflow
cdef float REVIVAL = 0.05  # the share that an unused arc gets for each unit of its advantage
cdef float MINOR_SHARE = 0.03  # of the largest arc into a vertex; a smaller one may be reversed
cdef float LONGEST_STEP = 1.2
cdef enum:
    DIGITS = 2048  # of 11 bits


cdef struct Vertex:
    float inflow
    float distance  # the mean length of the flow's paths to it
    float response  # how much that would grow if the flow were doubled; later, the step size
    float total  # of the new weights of its arcs


cdef struct Arc:
    int tail, head
    float weight, distance


cdef struct Bush:
    int source
    int* arcs
    float* flow
    float* served


cdef inline float clipped(float value, float lowest, float highest) noexcept nogil:
    return min(max(value, lowest), highest)


@cython.final
cdef class Router:
    """It improves one commodity at a time, and keeps the `loads` of all up to date.

    A commodity delivers level · sizes[j] · served[j] to each vertex j, and each unit that it
    delivers gains 1. The `loads` pay a penalty, whose derivatives are the edges' lengths.
    """

    cdef const int[::1] ends, starts, outgoing
    cdef const float[::1] sizes, inverse_capacities, multipliers
    cdef float[::1] loads, target, wanted, outflow, distances
    cdef int[::1] places, order, spare
    cdef unsigned int[::1] keys
    cdef unsigned char[::1] memory
    cdef Vertex* vertices
    cdef Arc* listed
    cdef Toll* tolls
    cdef Entry* entries
    cdef Edges edges
    cdef Py_ssize_t n, m

    def __init__(self, ends, sizes, inverse_capacities, multipliers, loads, float stiffness):
        cdef Py_ssize_t n = len(sizes), m = len(loads)
        self.n, self.m, self.ends, self.sizes = n, m, ends, sizes
        self.inverse_capacities, self.multipliers = inverse_capacities, multipliers
        self.loads = loads
        self.edges = Edges(
            m, stiffness, &self.inverse_capacities[0], &self.multipliers[0], &self.loads[0]
        )
        self.outgoing = np.argsort(ends, kind="stable").astype(np.int32)
        self.starts = np.append(0, np.cumsum(np.bincount(ends))).astype(np.int32)
        self.target, self.keys = np.zeros(m, np.float32), np.zeros(n, np.uint32)
        self.wanted, self.outflow, self.distances = np.zeros((3, n), np.float32)
        self.places, self.order, self.spare = np.full((3, n), ABSENT, np.int32)
        self.memory = np.zeros(
            n * (sizeof(Entry) + sizeof(Vertex)) + m * (sizeof(Arc) + sizeof(Toll)), np.uint8
        )
        self.entries = <Entry*>&self.memory[0]
        self.vertices = <Vertex*>(self.entries + n)
        self.listed = <Arc*>(self.vertices + n)
        self.tolls = <Toll*>(self.listed + m)

    def stiffen(self, float stiffness):
        self.edges.stiffness = stiffness

    def lengths(self):
        cdef float[::1] found = np.empty(self.m, np.float32)
        cdef Py_ssize_t e
        find_tolls(self.edges, &self.target[0], self.tolls)
        for e in range(self.m):
            found[e] = self.tolls[e].length
        return np.asarray(found)

    def explore(self, int source):
        """The distances by Dijkstra's method, in an array that the next call overwrites."""
        cdef Heap heap = Heap(self.entries, &self.places[0], 0, 0)
        cdef int k, tail, head, arc, done = 0
        cdef float distance
        with nogil:
            find_tolls(self.edges, &self.target[0], self.tolls)
            self.distances[:] = INFINITY
            self.distances[source] = 0
            put(&heap, source, 0)
            while heap.size:
                self.order[done] = tail = pop(&heap)
                done += 1
                for k in range(self.starts[tail], self.starts[tail + 1]):
                    arc = self.outgoing[k]
                    head = self.ends[arc ^ 1]
                    distance = self.distances[tail] + self.tolls[arc >> 1].length
                    if distance < self.distances[head]:
                        self.distances[head] = distance
                        put(&heap, head, distance)
        return np.asarray(self.distances)

    def plant(self, int[::1] arcs, float[::1] flow, float[::1] served, float level):
        """Start a commodity at the source last explored. Arcs near a shortest path share it."""
        cdef Bush bush = Bush(self.order[0], &arcs[0], &flow[0], &served[0])
        cdef Py_ssize_t k
        cdef int arc, tail, head
        cdef float tightness
        with nogil:
            self.list_arcs(bush)
            memset(self.vertices, 0, self.n * sizeof(Vertex))
            for k in range(self.m):
                arc = bush.arcs[k]
                tail, head = self.ends[arc], self.ends[arc ^ 1]
                # Where a length is lost in the rounding of the distances, the arc counts as tight.
                tightness = self.distances[head] - self.distances[tail]
                tightness = (tightness + 1e-6 * self.distances[head] + 1e-30) / (
                    self.tolls[arc >> 1].length + 1e-6 * self.distances[head] + 1e-30
                )
                tightness = tightness * tightness
                tightness = (LEAST_SHARE + tightness * tightness) / self.inverse_capacities[arc >> 1]
                self.listed[k] = Arc(tail, head, tightness, 0)
                self.vertices[head].total += tightness
            self.distribute(bush, bush.served, level)
            move_flow(self.edges, bush.flow, &self.target[0], 1, 1)

    def reroute(
        self, int source, int[::1] arcs, float[::1] flow, float[::1] served, float level, float pace
    ):
        """Shift flow to shorter paths and nearer vertices. Returns the share taken of that step."""
        cdef Bush bush = Bush(source, &arcs[0], &flow[0], &served[0])
        cdef Py_ssize_t j
        cdef float step, advantage, share
        cdef double gain = 0
        with nogil:
            self.measure(bush, pace)
            for j in range(self.n):
                advantage = (<float>1 - self.vertices[j].distance) * self.vertices[j].response
                advantage, share = clipped(advantage, -LONGEST_STEP, LONGEST_STEP), bush.served[j]
                share += advantage * (share * (<float>1 - share) + REVIVAL)
                self.wanted[j] = clipped(share, LEAST_SHARE, 1)
            self.wanted[source] = 1
            for j in range(self.n):
                gain += self.sizes[j] * (self.wanted[j] - bush.served[j])
            self.reweigh()
            self.distribute(bush, &self.wanted[0], level)
            step = self.search(bush, &self.target[0], 1, level * gain)
            move_flow(self.edges, bush.flow, &self.target[0], 1, step)
            for j in range(self.n):
                bush.served[j] += step * (self.wanted[j] - bush.served[j])
        return step

    def rescale(self, float[::1] flow, float worth, float most):
        """Multiply a flow by the best factor between 1/most and most, which is returned."""
        cdef Bush bush = Bush(0, NULL, &flow[0], NULL)
        cdef float share, step
        with nogil:
            share = derivatives(self.edges, bush.flow, bush.flow, 2, 0).length
            share = most if share < worth else 1 / most
            step = self.search(bush, bush.flow, share, (share - 1) * worth)
            move_flow(self.edges, bush.flow, bush.flow, share, step)
        return 1 + step * (share - 1)

    def reorient(self, int source, int[::1] arcs, float[::1] flow, float[::1] served, float level):
        """Turn the little-used arcs that lead to a nearer vertex."""
        cdef Bush bush = Bush(source, &arcs[0], &flow[0], &served[0])
        cdef Py_ssize_t k
        cdef int arc, tail, head
        cdef Arc* each
        cdef unsigned int* keys = &self.keys[0]
        cdef bint is_kept
        cdef float weight
        with nogil:
            self.measure(bush, 0)
            self.outflow[:] = 0
            for k in range(self.n):  # positive floats are ordered as their bits are
                memcpy(&keys[k], &self.vertices[k].distance, sizeof(float))
            for k in range(self.m):
                each = &self.listed[k]
                self.outflow[each.head] = max(self.outflow[each.head], each.weight)
            for k in range(self.m):
                each = &self.listed[k]
                is_kept = each.weight >= MINOR_SHARE * self.outflow[each.head]
                keys[each.head] = max(keys[each.head], is_kept * (keys[each.tail] + 1))
            self.sort_by_keys()
            self.list_arcs(bush)
            for k in range(self.m):
                arc = bush.arcs[k]
                tail, head = self.ends[arc], self.ends[arc ^ 1]
                weight = bush.flow[arc >> 1] * (1 - 2 * (arc & 1))
                weight = max(weight, LEAST_SHARE * self.vertices[head].inflow)
                self.listed[k] = Arc(tail, head, weight, 0)
                self.vertices[head].total += weight
            self.distribute(bush, bush.served, level)
            move_flow(self.edges, bush.flow, &self.target[0], 1, 1)

    cdef void measure(self, Bush bush, float pace) noexcept nogil:
        """The mean distances, and step sizes at which no path's length overshoots if pace ≤ 1."""
        cdef Vertex* vertices = self.vertices
        cdef const int* ends = &self.ends[0]
        cdef Py_ssize_t k
        cdef int arc, tail, head
        cdef float weight, inverse, distance, response
        find_tolls(self.edges, bush.flow, self.tolls)
        memset(vertices, 0, self.n * sizeof(Vertex))
        vertices[bush.source].inflow = 1
        for k in range(self.m):
            arc = bush.arcs[k]
            tail, head = ends[arc], ends[arc ^ 1]
            weight = fabsf(bush.flow[arc >> 1]) + <float>1e-25  # a vertex of size 0 may draw none
            inverse = <float>1 / vertices[tail].inflow
            distance = vertices[tail].distance * inverse + self.tolls[arc >> 1].length
            response = vertices[tail].response * inverse + self.tolls[arc >> 1].slope
            vertices[head].inflow += weight
            vertices[head].distance += weight * distance
            vertices[head].response += weight * response
            self.listed[k] = Arc(tail, head, weight, distance)
        for k in range(self.n):
            vertices[k].distance /= vertices[k].inflow
            vertices[k].response = pace * vertices[k].inflow / (vertices[k].response + <float>1e-30)

    cdef void reweigh(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef Arc* arc
        cdef Vertex* head
        cdef float advantage, growth
        for k in range(self.m):
            arc = &self.listed[k]
            head = &self.vertices[arc.head]
            advantage = (head.distance - arc.distance) * head.response
            advantage = clipped(advantage, -LONGEST_STEP, LONGEST_STEP)
            growth = <float>1 + <float>0.5 * advantage
            arc.weight *= growth * growth
            arc.weight += head.inflow * max(REVIVAL * advantage, LEAST_SHARE)
            head.total += arc.weight

    cdef void distribute(self, Bush bush, const float* served, float level) noexcept nogil:
        """The target: each vertex draws what it needs through its arcs, by their weights."""
        cdef float* outflow = &self.outflow[0]
        cdef float* target = &self.target[0]
        cdef Py_ssize_t k
        cdef Arc arc
        cdef float amount
        for k in range(self.n):
            outflow[k] = level * self.sizes[k] * served[k]
        for k in reversed(range(self.m)):
            arc = self.listed[k]
            amount = outflow[arc.head] * (arc.weight / self.vertices[arc.head].total)
            outflow[arc.tail] += amount
            target[bush.arcs[k] >> 1] = amount * (1 - 2 * (bush.arcs[k] & 1))

    cdef float search(self, Bush bush, const float* target, float share, float gain) noexcept nogil:
        """A step up to 1 near which the penalty's slope reaches the gain, by Newton's method."""
        cdef Toll at = derivatives(self.edges, bush.flow, target, share, 0)
        cdef float first = at.length - gain, step = 1
        if not first < 0:
            return 0
        if at.slope > -first:
            step = -first / at.slope
        for _ in range(12):
            at = derivatives(self.edges, bush.flow, target, share, step)
            if at.length - gain <= -0.3 * first:
                return step
            step *= max(first / (first - at.length + gain), 0.3)
        return 0

    cdef void sort_by_keys(self) noexcept nogil:
        """A radix sort of the vertices into `order`."""
        cdef int counts[DIGITS + 1]
        cdef int* given = &self.spare[0]
        cdef int* found = &self.order[0]
        cdef int k, digit, shift
        for k in range(self.n):
            given[k] = k
        for shift in range(0, 33, 11):
            memset(counts, 0, sizeof(counts))
            for k in range(self.n):
                counts[(self.keys[k] >> shift) % DIGITS + 1] += 1
            for k in range(DIGITS):
                counts[k + 1] += counts[k]
            for k in range(self.n):
                digit = (self.keys[given[k]] >> shift) % DIGITS
                found[counts[digit]] = given[k]
                counts[digit] += 1
            given, found = found, given

    cdef void list_arcs(self, Bush bush) noexcept nogil:
        """Orient each edge along `order`."""
        cdef int k, i, arc, count = 0
        for k in range(self.n):
            self.spare[self.order[k]] = k
        for k in range(self.n):
            for i in range(self.starts[self.order[k]], self.starts[self.order[k] + 1]):
                arc = self.outgoing[i]
                if count < self.m:
                    bush.arcs[count] = arc
                count += self.spare[self.ends[arc ^ 1]] > k
