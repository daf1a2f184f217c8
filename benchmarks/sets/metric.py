"""Bounds with `cuts="metric"`: the time to a given share of the cut, and the share in a minute."""

from functools import partial

import conicbundle as cb
from benchmarks.sets.graphs import grid, mesh, random
from benchmarks.suite.row import Answer, Row
from benchmarks.workloads.public import present

# Our best cut, and the bound that shortest path trees with Garg and Könemann's lengths reach in
# 10 to 30 seconds. On add20 it is the semidefinite bound, which is higher.
RIVALS = {
    "3elt": (90, 78),
    "data": (189, 110),
    "crack": (185, 143),
    "4elt": (139, 101),
    "t60k": (84, 44),
    "add20": (616, 403),
    "PGPgiantcompo": (362, 211),
}
MINUTE = 57  # seconds, which leaves the rest for the proof and the rounding


def solved(solver, graph, tol, **options):
    result = solver(graph, cuts="metric", tol=tol, threads=1, **options)
    answer = Answer.of_bounds(result)
    bound = result.lower_bound if solver is cb.bisection else result.upper_bound
    return answer._replace(note=f"{answer.note}, bound {bound:.5g}, {bound / result.cut:.1%} of it")


def in_a_minute(graph, tol):
    answer = solved(cb.bisection, graph, 1e-6, time_limit=MINUTE)
    is_bounded = answer.certified and answer.status != "interrupted"
    return answer._replace(status="bounded") if is_bounded else answer


bisect, maxcut = partial(solved, cb.bisection), partial(solved, cb.maxcut)
GENERATED = [
    Row("bisect-grid", grid(200, 40), bisect, 0.1, 40),
    Row("bisect-mesh", mesh(8000), bisect, 0.2, 162.5),
    Row("bisect-mesh-3d", mesh(1000, 3), bisect, 0.1, 524.5),
    Row("bisect-random", random(80, 8), bisect, 1e-3, 59.0287),
    Row("maxcut-sparse", random(80, 10, signed=True), maxcut, 1e-3, 82.483),
]


def public(data):
    for name, path in present(data, RIVALS).items():
        (cut, rival), read = RIVALS[name], partial(cb.read_graph, path)
        yield Row(f"rival-{name}", read, bisect, 1 - rival / cut)
        yield Row(f"minute-{name}", read, in_a_minute, 0.2, status="bounded")
