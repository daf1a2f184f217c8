"""Decomposition problems, with oracles as a practitioner would write them, some on highspy.

Each family returns a `Problem`, which `cb.minimize(p.f, p.y0, **p.options)` solves. Lagrangian
duals are negated, so the minimum is minus the bound.
"""

import json
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import scipy.sparse as sp
from scipy.optimize import LinearConstraint

import conicbundle as cb

INF = np.inf


@dataclass
class Problem:
    oracles: list
    y0: np.ndarray
    options: dict
    box: float = INF  # |y| is below this at an optimum
    variables: list = None  # the part of y that each oracle sees, if not all

    @property
    def f(self):
        if self.variables is None:
            return self.oracles
        return [
            cb.Compose(f, variables=v) for f, v in zip(self.oracles, self.variables, strict=True)
        ]


def empty_highs():
    import highspy

    return highspy.Highs()


def new_highs(c, A, low, high, lower, upper, integer=None, **options):
    h, A, every = empty_highs(), sp.csr_array(A), np.arange(len(c), dtype=np.int32)
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        h.setOptionValue(name, value)
    h.addVars(len(c), lower + 0.0 * every, upper + 0.0 * every)
    h.changeColsCost(len(c), every, c)
    add_rows(h, A, low, high)
    if integer is not None:
        h.changeColsIntegrality(len(c), every, np.asarray(integer, np.uint8))
    return h


def add_rows(h, A, low, high):
    A, zero = sp.csr_array(A), np.zeros(A.shape[0])
    h.addRows(
        len(zero),
        low + zero,
        high + zero,
        A.nnz,
        A.indptr[:-1].astype(np.int32),
        A.indices.astype(np.int32),
        A.data,
    )


class Block:
    """-min {(c + link'y) x: x in a mixed-integer set}, or a ray's cut. It tries a warm LP first."""

    def __init__(self, link, c, A, low, high, lower, upper, integer):
        self.link, self.c, self.integer = sp.csr_array(link), c, np.asarray(integer, bool)
        self.lp = new_highs(c, A, low, high, lower, upper, presolve="off")
        self.mip = new_highs(
            c,
            A,
            low,
            high,
            lower,
            upper,
            integer,
            mip_rel_gap=0.0,
            mip_abs_gap=0.0,
            mip_heuristic_run_feasibility_jump=False,
        )

    def __call__(self, y):
        cost = self.c + y @ self.link
        for h in (self.lp, self.mip):
            h.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
            h.run()
            if h.getModelStatus().name == "kUnbounded":
                ray, lp = np.array(h.getPrimalRay()[2]), h.getLp()
                if not ray.any():  # HiGHS gives no ray for a model without rows
                    ray = -np.sign(cost) * np.isinf(
                        np.where(cost < 0, lp.col_upper_, lp.col_lower_)
                    )
                return cb.OutsideDomain(-(self.link @ ray), self.c @ ray)
            x = np.array(h.getSolution().col_value)
            if abs(x - x.round())[self.integer].max(initial=0) < 1e-9:
                break
        assert h.getModelStatus().name == "kOptimal"
        return -cost @ x, -(self.link @ x), x


# 1. Unit commitment


def unit_block(u, T, ramps=True):
    """One thermal unit of pglib-uc's model.

    Its variables, T each, are on, start, stop, reserve, the points and the start-up categories.
    """
    mw, cost = (np.array([q[k] for q in u["piecewise_production"]]) for k in ("mw", "cost"))
    lag, starts = (np.array([q[k] for q in u["startup"]]) for k in ("lag", "cost"))
    on, start, stop, reserve, *rest = np.split(
        np.eye((4 + len(mw) + len(lag)) * T), 4 + len(mw) + len(lag)
    )
    points, kinds, t = np.array(rest[: len(mw)]), np.array(rest[len(mw) :]), np.arange(T)
    power, low, high, was_on = np.tensordot(mw - mw[0], points, 1), mw[0], mw[-1], u["unit_on_t0"]
    before, ago, first = np.eye(T, k=-1), t[:, None] - t, 1.0 * (t == 0)
    room, power0 = (
        (high - low) * on - power - reserve,
        was_on * (u["power_output_t0"] - low) * first,
    )

    def window(a, b):
        return 1.0 * ((a <= ago) & (ago < b))

    rows = [
        (on - before @ on - start + stop, was_on * first, was_on * first),
        (points.sum(0) - on, 0, 0),
        (kinds.sum(0) - start, 0, 0),
        (window(0, u["time_up_minimum"]) @ start - on, -INF, 0),
        (window(0, u["time_down_minimum"]) @ stop + on, -INF, 1),
        (room - max(high - u["ramp_startup_limit"], 0) * start, 0, INF),
        (room - max(high - u["ramp_shutdown_limit"], 0) * before.T @ stop, 0, INF),
    ]
    rows += [
        (
            kinds[s] - window(lag[s], lag[s + 1]) @ stop,
            -INF,
            (1 - was_on) * (t + u["time_down_t0"] < lag[s + 1]),
        )
        for s in range(len(lag) - 1)
    ]
    if ramps:
        rows += [
            (power + reserve - before @ power, -INF, u["ramp_up_limit"] + power0),
            (before @ power - power, -INF, u["ramp_down_limit"] - power0),
        ]
    lower, upper = np.zeros((2, on.shape[1] // T, T))
    lower[0] = u["must_run"] | was_on & (t < u["time_up_minimum"] - u["time_up_t0"])
    upper[:], upper[0], upper[3] = (
        1,
        was_on | (t >= u["time_down_minimum"] - u["time_down_t0"]),
        high,
    )
    upper[2, 0] = u["power_output_t0"] <= u["ramp_shutdown_limit"]
    A, *sides = zip(*rows, strict=True)
    return Block(
        -np.vstack([power + low * on, reserve]),
        np.repeat(np.r_[0, 0, 0, 0, cost, starts], T),
        np.vstack(A),
        *(np.concatenate([b + 0.0 * t for b in side]) for side in sides),
        lower.ravel(),
        upper.ravel(),
        np.arange(on.shape[1]) < 3 * T,
    )


def unit_schedules(units, T):
    """Dynamic programming for all units, without ramps: prices -> profits, (power, reserve)."""

    def field(name):
        return np.array([u[name] for u in units], float)[:, None]

    def table(name, key):
        width = max(len(u[name]) for u in units)
        return np.array(
            [[u[name][min(i, len(u[name]) - 1)][key] for i in range(width)] for u in units], float
        )

    G, g, t, was_on = len(units), np.arange(len(units)), np.arange(T + 1), field("unit_on_t0") > 0
    mw, cost = table("piecewise_production", "mw"), table("piecewise_production", "cost")
    up, down, lag, starts = (
        field("ramp_startup_limit"),
        field("ramp_shutdown_limit"),
        table("startup", "lag"),
        table("startup", "cost"),
    )
    # By starts + 2 * stops next.
    caps = np.minimum(mw[:, -1:], [up + INF, up, down, np.minimum(up, down)])
    points = np.minimum(mw, caps)
    costs = np.array([[np.interp(*a) for a in zip(each, mw, cost, strict=True)] for each in points])

    def start_cost(idle):
        allowed = (idle >= field("time_down_minimum")) & (field("must_run") == 0)
        return np.where(
            allowed,
            np.take_along_axis(
                starts, np.maximum((lag[:, None] <= idle[..., None]).sum(2) - 1, 0), 1
            ),
            INF,
        )

    restart, cold = (
        start_cost(t + 0 * up),
        np.where(was_on, INF, start_cost(t + field("time_down_t0"))),
    )
    may_stop = np.where(field("must_run") > 0, INF, 0)
    long_enough = np.where(t >= field("time_up_minimum"), may_stop, INF)
    first_run = np.where(
        was_on & (t + field("time_up_t0") >= field("time_up_minimum")), may_stop, INF
    )
    first_run[(field("power_output_t0") > down)[:, 0], 0] = INF

    def schedule(y):
        net = costs[:, :, None] - points[:, :, None] * (y[:T] - y[T:])[:, None]
        choice, hour = net.argmin(3), net.min(3) - caps * y[T:]
        total = np.c_[np.zeros(G), hour[0].cumsum(1)]
        # The least cost of the hours before t, to start or to stop at t.
        on, off = np.full((2, G, T + 1), INF)
        on_from, off_from, off[:, 0] = (
            np.zeros((G, T + 1), int),
            np.zeros((G, T + 1), int),
            first_run[:, 0],
        )
        # In both searches, column 0 stands for "since before the first hour".
        for b in range(T + 1):
            if b:
                runs = (
                    np.c_[
                        first_run[:, b] if b < T else np.where(was_on, 0, INF),
                        on[:, :b] + (hour[1] - hour[0])[:, :b] - total[:, :b],
                    ]
                    + total[:, b, None]
                )
                if b < T:
                    runs += (hour[2] - hour[0])[:, b - 1, None]
                    runs[:, b] = on[:, b - 1] + hour[3, :, b - 1]
                    runs[:, 1:] += long_enough[:, b:0:-1]
                off[:, b], off_from[:, b] = runs.min(1), runs.argmin(1) - 1
            rests = (
                np.c_[cold[:, b], off[:, :b] + restart[:, b:0:-1]]
                if b < T
                else np.c_[np.where(was_on, INF, may_stop), off[:, :T]]
            )
            on[:, b], on_from[:, b] = rests.min(1), rests.argmin(1) - 1
        running, at, state = off[:, T] < on[:, T], np.full(G, T), np.full((G, T), -1)
        while (at > 0).any():
            since = np.where(running, off_from[g, at], on_from[g, at])
            mask = running[:, None] & (since[:, None] <= t[:T]) & (t[:T] < at[:, None])
            state[mask] = ((t[:T] == since[:, None]) + 2 * ((t[1:] == at[:, None]) & (t[1:] < T)))[
                mask
            ]
            at, running = np.where(at > 0, since, at), ~running
        power = points[state, g[:, None], choice[state, g[:, None], t[:T]]]
        return -np.minimum(on[:, T], off[:, T]), np.c_[
            power, caps[state, g[:, None], 0] - power
        ] * np.tile(state >= 0, 2)

    return schedule


def unit_commitment(file, oracle="units"):
    """Convex hull prices of energy and reserve.

    oracle: 'mip' is the full model, a HiGHS MIP a unit. The others drop hourly ramps and use
    dynamic programming: 'units' has an oracle a unit, over one cached computation, and 'batch' is
    that computation as a `Batch`.
    """
    data = json.loads(file.read_text())
    T, units = data["time_periods"], list(data["thermal_generators"].values())
    least, most = (
        sum(
            (np.array(w[f"power_output_{k}"]) for w in data["renewable_generators"].values()),
            np.zeros(T),
        )
        for k in ("minimum", "maximum")
    )
    schedule, last = unit_schedules(units, T), {}

    def batch(y):
        if last.get("y") != y.tobytes():
            last.update(y=y.tobytes(), answer=schedule(y))
        return last["answer"]

    def unit(i):
        def f(y):
            profit, output = batch(y)
            return profit[i].sum(), output[i].sum(0), output[i]

        return f

    def renewables(y):
        x = np.r_[np.where(y[:T] > 0, most, least), np.zeros(T)]
        return y @ x, x, x

    oracles = (
        [unit_block(u, T) for u in units]
        if oracle == "mip"
        else [cb.Batch(lambda y: (*(found := schedule(y)), found[1]), len(units))]
        if oracle == "batch"
        else [unit(slice(i, i + 1)) for i in range(len(units))]
    )
    options = {
        "linear": -np.r_[data["demand"], data["reserves"]],
        "bounds": (np.repeat([-INF, 0], T), INF),
    }
    price = np.median(
        [
            u["piecewise_production"][-1]["cost"] / u["power_output_maximum"]
            for u in units
            if u["power_output_maximum"]
        ]
    )
    return Problem([*oracles, renewables], np.zeros(2 * T), options, 25 * price)


# 2. Two-stage stochastic programs


def read_model(file):
    """c, A, low, high, lower, upper, integer, and the indices of the rows and columns by name."""
    with TemporaryDirectory() as folder:  # HiGHS goes by the file's ending
        copy = Path(folder, "model.lp" if file.suffix == ".lp" else "model.mps")
        copy.write_bytes(file.read_bytes())
        h = empty_highs()
        h.setOptionValue("output_flag", False)
        h.readModel(str(copy))
    lp, m = h.getLp(), h.getLp().a_matrix_
    A = sp.csc_array((m.value_, m.index_, m.start_), (lp.num_row_, lp.num_col_)).tocsr()
    integer = np.array([int(k) for k in lp.integrality_] or [0] * lp.num_col_)
    vectors = map(np.array, (lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_))
    names = ({name: i for i, name in enumerate(each)} for each in (lp.row_names_, lp.col_names_))
    return int(lp.sense_) * np.array(lp.col_cost_), A, *vectors, integer, *names


def read_smps(name, count):
    """Equally likely scenarios, the first ones or a sample, and the first stage's dimensions."""
    c, A, low, high, lower, upper, integer, rows, columns = read_model(name.with_suffix(".cor"))
    tim, sto = (
        [
            line.split()
            for line in name.with_suffix(e).read_text().splitlines()
            if line.strip() and line[0] != "*"
        ]
        for e in (".tim", ".sto")
    )
    changes, outcomes, rng = [], {}, np.random.default_rng(0)
    for t in sto[2:-1]:
        if sto[1][0] == "INDEP":
            outcomes.setdefault((t[0], t[1]), []).append((float(t[2]), float(t[-1])))
        elif t[0] == "SC":
            changes.append([])
        else:
            changes[-1].append((t[0], t[1], float(t[2])))
    if outcomes:
        tables = {key: np.array(o).T for key, o in outcomes.items()}
        changes = [
            [(*key, rng.choice(v, p=p / p.sum())) for key, (v, p) in tables.items()]
            for _ in range(count)
        ]

    def scenario(change):
        B, a, b = A.tolil(), low.copy(), high.copy()
        for column, row, value in change:
            if column in columns:
                B[rows[row], columns[column]] = value
            else:
                a[rows[row]], b[rows[row]] = (
                    value if np.isfinite(s[rows[row]]) else s[rows[row]] for s in (a, b)
                )
        return c, B.tocsr(), a, b, lower, upper, integer

    return [scenario(change) for change in changes[:count]], columns[tim[3][0]], rows[tim[3][1]]


def dual_decomposition(name, count):
    """Carøe and Schultz: a MIP a scenario, whose prices on the first stage sum to zero."""
    scenarios, n, _ = read_smps(name, count)
    blocks = [Block(sp.eye_array(n, len(c)), c / count, *rest) for c, *rest in scenarios]
    options = {"constraints": LinearConstraint(sp.hstack([sp.eye_array(n)] * count).tocsr(), 0, 0)}
    return Problem(
        blocks,
        np.zeros(n * count),
        options,
        1e4 / count,
        list(np.arange(n * count).reshape(count, n)),
    )


def l_shaped(name, count):
    """Benders decomposition of a stochastic LP with complete recourse: a warm LP a scenario."""
    scenarios, n, m = read_smps(name, count)

    def recourse(c, A, low, high, lower, upper, _):
        h = new_highs(
            c[n:] / count,
            A[m:, n:],
            low[m:],
            high[m:],
            lower[n:],
            upper[n:],
            presolve="off",
            dual_feasibility_tolerance=1e-10,
        )
        T, every = A[m:, :n], np.arange(len(low) - m, dtype=np.int32)

        def f(y):
            used = T @ y
            h.changeRowsBounds(len(every), every, low[m:] - used, high[m:] - used)
            h.run()
            assert h.getModelStatus().name == "kOptimal"
            return h.getObjectiveValue(), -(np.array(h.getSolution().row_dual) @ T)

        return f

    c, A, low, high, lower, upper, _ = scenarios[0]
    options = {"linear": c[:n], "bounds": (lower[:n], upper[:n])}
    if m:
        options["constraints"] = LinearConstraint(A[:m, :n], low[:m], high[:m])
    return Problem([recourse(*s) for s in scenarios], np.zeros(n), options, 1000)


# 3. Cutting stock


def cutting_stock(items, width, smallest, largest, seed=0):
    """Gilmore and Gomory's bound: min -demand.y + rolls * max(0, the best pattern's worth - 1)."""
    size, demand = np.unique(
        np.random.default_rng(seed).integers(smallest, largest + 1, items), return_counts=True
    )
    item, rolls = (
        np.repeat(np.arange(len(size)), np.minimum(demand, width // size)),
        2 * size @ demand / width + 1,
    )

    def knapsack(y):
        items = item[y[item] > 0]
        best, taken = np.zeros(width + 1), np.zeros((len(items), width + 1), bool)
        for row, s, worth in zip(taken, size[items].tolist(), y[items].tolist(), strict=True):
            candidate = best[:-s] + worth
            np.greater(candidate, best[s:], out=row[s:])
            np.maximum(candidate, best[s:], out=best[s:])
        pattern, room = np.zeros(len(size)), width
        for row, i in zip(taken[::-1], items[::-1].tolist(), strict=True):
            if row[room]:
                pattern[i], room = pattern[i] + 1, room - size[i]
        return best[-1] - 1, pattern

    def f(y):
        excess, pattern = knapsack(y)
        return rolls * max(excess, 0), rolls * (excess > 0) * pattern

    return Problem([f], np.zeros(len(size)), {"linear": -1.0 * demand, "bounds": (0, INF)}, 1)


# 4. A MIP with a GCG decomposition


def dantzig_wolfe(file):
    """Relaxes the master rows of GCG's .dec file. Variables in no block form one more block."""
    c, A, low, high, lower, upper, integer, rows, _ = read_model(file)
    blocks = [
        [rows[name] for name in part.split("MASTERCONSS")[0].split()[1:]]
        for part in file.with_suffix(".dec").read_text().split("\nBLOCK ")[1:]
    ]
    master, columns = (
        np.setdiff1d(np.arange(len(low)), np.concatenate(blocks)),
        [np.unique(A[b].indices) for b in blocks],
    )
    if len(free := np.setdiff1d(np.arange(len(c)), np.concatenate(columns))):
        blocks, columns = [*blocks, []], [*columns, free]
    assert sum(map(len, columns)) == len(c)
    assert not any((low < high)[master] & np.isfinite(high - low)[master])
    oracles = [
        Block(A[master][:, j], c[j], A[b][:, j], low[b], high[b], lower[j], upper[j], integer[j])
        for b, j in zip(blocks, columns, strict=True)
    ]
    options = {
        "linear": np.where(np.isfinite(high), high, low)[master],
        "bounds": (
            np.where(np.isfinite(low[master]), -INF, 0),
            np.where(np.isfinite(high[master]), INF, 0),
        ),
    }
    return Problem(oracles, np.zeros(len(master)), options, 100 * abs(c).max())


# 5. Inference


def labelling(side=100, labels=12, smooth=8):
    """MAP inference on a grid with the prior smooth * |a - b|, by rows and columns (Komodakis).

    It has side² * labels multipliers, and the relaxation is tight.
    """
    rng, level, line = np.random.default_rng(0), np.arange(labels), np.arange(side)
    truth = np.kron(rng.integers(0, labels, (5, 5)), np.ones((side // 5, side // 5)))
    unary = np.minimum(
        4 * (level - (truth + rng.normal(0, 2.5, truth.shape))[..., None]) ** 2, 40
    ).round()
    pair = smooth * abs(level - level[:, None])

    def chains(sign, axes):
        def f(y):
            cost = (unary / 2 + sign * y.reshape(unary.shape)).transpose(axes).copy()
            for i in range(1, side):
                cost[i] += (cost[i - 1].T[:, None] + pair[:, :, None]).min(0).T
            x, state = np.zeros(cost.shape), cost[-1].argmin(1)
            for i in range(side - 1, -1, -1):
                x[i, line, state] = 1
                state = (cost[i - 1] + pair[state]).argmin(1)
            x = x.transpose(axes).ravel()
            return -cost[-1].min(1).sum(), -sign * x, x

        return f

    return Problem([chains(1, (0, 1, 2)), chains(-1, (1, 0, 2))], np.zeros(unary.size), {})
