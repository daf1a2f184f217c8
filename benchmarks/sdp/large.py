"""Problems too large for an interior point method, beside SDPLR, LoRADS, SCS and CSDP.

    python -m benchmarks.sdp.large DATA [--problems sos] [--peers sdplr] [--cap 120] [--record FILE]

DATA has the Gset graphs in gset/. Times are CPU seconds on one thread, for reading the SDPA file
and solving. A peer counts if it ends by itself with an objective within ten times the tolerance.
Only the fastest matters, so the peers get growing limits until one has finished, and the others
are stopped at its time. Their runs are dear: those that the record holds are not repeated.
"""

import argparse
import json
import math
import statistics
import tempfile
import time
from importlib import import_module
from itertools import product
from pathlib import Path

from benchmarks import harness
from benchmarks.harness import figure
from benchmarks.sdp.peers import PEERS, Outcome, run_peer
from benchmarks.workloads.semidefinite import standard
from conicbundle import read_sdpa, solve_sdp

FIRST_LIMITS = (2, 10)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--problems", nargs="*", help="default: all")
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=PEERS)
    parser.add_argument("--cap", type=float, default=120, help="seconds for a peer")
    parser.add_argument("--record", type=Path, help="a JSON file of the peers' outcomes")
    options = parser.parse_args()
    is_recorded = options.record and options.record.exists()
    record = json.loads(options.record.read_text()) if is_recorded else {}
    for route in "bundle_route", "graph_route":
        import_module(f"conicbundle.sdp.{route}")
    harness.print_titles(["problem", "status", "error", "steps", "ours", *options.peers, "ratio"])
    problems, ratios = standard(options.data), []
    with tempfile.TemporaryDirectory() as folder:
        for name in options.problems or problems:
            (make, optimum, tol), path = problems[name], Path(folder, f"{name}.dat-s")
            make().write(path)
            began = time.process_time()
            result = solve_sdp(read_sdpa(path), tol=tol, time_limit=options.cap, threads=1)
            ours, error = time.process_time() - began, abs(result.objective / optimum - 1)
            outcomes = {peer: Outcome(*known) for peer, known in record.get(name, {}).items()}
            fastest = _race(path, abs(optimum), tol, options, outcomes)
            if options.record:
                options.record.write_text(json.dumps(record := record | {name: outcomes}))
            cells = [_cell(outcomes[peer], abs(optimum), tol) for peer in options.peers]
            ratios.append(min(fastest, options.cap) / ours)
            ratio = ("> " if fastest == math.inf else "") + figure(ratios[-1])
            own = [result.status, f"{error:.0e}", result.iterations, figure(ours)]
            harness.print_row([name, *own, *cells, ratio])
    print(f"\ngeometric mean of the ratios: {figure(statistics.geometric_mean(ratios))}")


def _race(
    path: Path,
    optimum: float,
    tol: float,
    options: argparse.Namespace,
    outcomes: dict[str, Outcome],
) -> float:
    """Bring the outcomes up to date, and return the fastest peer's time."""

    def fastest() -> float:
        right = (each for each in outcomes.values() if _error(each, optimum) <= 10 * tol)
        return min((each.seconds for each in right), default=math.inf)

    for limit, peer in product((*FIRST_LIMITS, options.cap), options.peers):
        allowed, known = min(limit, options.cap, fastest()), outcomes.get(peer, Outcome(0, None))
        if known.objective is None and known.seconds < allowed:
            outcomes[peer] = run_peer(peer, path, tol, allowed)
    return fastest()


def _error(outcome: Outcome, optimum: float) -> float:
    return math.inf if outcome.objective is None else abs(outcome.objective / optimum - 1)


def _cell(outcome: Outcome, optimum: float, tol: float) -> str:
    seconds, error = figure(outcome.seconds), _error(outcome, optimum)
    if outcome.objective is None:
        return f"> {seconds}"
    if math.isnan(error):
        return "failed"
    return seconds if error <= 10 * tol else f"({seconds}, off by {error:.0e})"


if __name__ == "__main__":
    main()
