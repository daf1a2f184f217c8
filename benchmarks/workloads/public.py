"""The public graphs and SDPs, with their values. docs/benchmarks.md says where each comes from."""

from collections.abc import Iterable
from pathlib import Path

# The relaxations' values. Each lies between a feasible matrix and a dual point proved by Cholesky.
MAXCUT = {
    "G1": 12083.1977,
    "G6": 2656.15957,
    "G11": 629.164786,
    "G14": 3191.56682,
    "G18": 1166.01004,
    "G22": 14135.9458,
    "G27": 4141.6595,
    "G32": 1567.63965,
    "G35": 8014.73974,
    "G43": 7032.22188,
    "G48": 5999.99998,
    "G51": 4006.25554,
    "G55": 11039.4605,
    "G56": 4760.00964,
    "G57": 3885.48919,
    "G60": 15222.2681,
    "G62": 5430.91044,
    "G63": 28244.418,
    "G65": 6205.53823,
    "G66": 7077.21376,
    "G67": 7744.43652,
    "G70": 9861.52393,
    "G81": 15656.1949,
    "g05_60.0": 550.045423,
    "g05_80.0": 950.920867,
    "pm1s_80.0": 90.287453,
    "pm1d_80.0": 269.97309,
    "w01_100.0": 740.883268,
}
# The best known cuts, as published.
RECORD_CUTS = {
    "G1": 11624,
    "G6": 2178,
    "G11": 564,
    "G14": 3064,
    "G18": 992,
    "G22": 13359,
    "G27": 3341,
    "G32": 1410,
    "G35": 7687,
    "G43": 6660,
    "G48": 6000,
    "G51": 3848,
    "G55": 10299,
    "G56": 4017,
    "G57": 3494,
    "G60": 14188,
    "G62": 4870,
    "G63": 27045,
    "G65": 5562,
    "G66": 6364,
    "G67": 6950,
    "G70": 9591,
    "g05_60.0": 536,
    "g05_80.0": 929,
    "pm1s_80.0": 79,
    "pm1d_80.0": 227,
    "w01_100.0": 651,
}
# By CSDP 6.2.
BISECTION = {"g05_60.0": 356.30975, "G14": 834.57221, "G43": 2946.5164, "add20": 403.18094}
# By CSDP 6.2, in SDPLIB's sign convention. SDPLIB's own table is wrong for maxG51.
SDPLIB = {
    "arch0": 0.56651727,
    "control1": 17.784627,
    "control2": 8.3,
    "gpp100": -44.943551,
    "gpp124-2": -46.862295,
    "gpp250-2": -81.868959,
    "gpp500-3": -513.0176,
    "hinf1": 2.032631,
    "maxG11": 629.16478,
    "maxG51": 4006.2555,
    "mcp100": 226.15735,
    "mcp124-1": 141.99048,
    "mcp250-1": 317.26434,
    "mcp500-4": 3566.738,
    "qap5": -436.0,
    "qpG11": 2448.6591,
    "ss30": 20.239511,
    "theta1": 23.0,
    "theta2": 32.879169,
    "theta3": 42.166982,
    "theta4": 50.321222,
    "thetaG11": 400.0,
    "truss1": -8.9999963,
    "truss4": -9.0099963,
    "truss5": -132.63568,
}
SDPLIB_WITHOUT_OPTIMUM = {"infd1": "unbounded", "infp1": "infeasible"}
# The best cuts: by Biq Mac's table, and for Mannino's graph and the network by SMS.
BEST_CUTS = {
    "g05_60.0": 536,
    "g05_80.0": 929,
    "g05_100.4": 1440,
    "pm1d_80.0": 227,
    "pm1d_100.0": 340,
    "w05_100.0": 1646,
    "pw05_100.0": 8190,
    "pm1s_80.0": 79,
    "pm1s_100.0": 127,
    "w01_100.0": 651,
    "pw01_100.0": 2019,
    "be100.1": 19412,
    "be120.3.1": 13067,
    "be150.3.1": 18889,
    "be200.8.1": 48534,
    "bqp100-1": 7970,
    "bqp250-1": 45607,
    "gka2d": 6579,
    "gka5d": 11626,
    "gka10b": 154,
    "ising2.5-100_5555": 2460049,
    "ising3.0-200_5555": 6215531,
    "t2g10_5555": 6049461,
    "t2g15_5555": 15051133,
    "t2g20_5555": 24838942,
    "t3g5_5555": 10933215,
    "t3g6_5555": 17434469,
    "t3g7_5555": 28302918,
    "mannino_k487b": 3655475,
    "ca-netscience": 636,
}
# The best bisections. HiGHS or BiqBin confirm all but those of gpp124-3 and gpp124-4.
BEST_BISECTIONS = {
    "bisect-karate": 10,
    "bisect-dolphins": 15,
    "bisect-lesmis": 26,
    "bisect-polbooks": 19,
    "bisect-adjnoun": 110,
    "bisect-football": 61,
    "bisect-gpp124-1": 13,
    "bisect-gpp124-2": 63,
    "bisect-gpp124-3": 178,
    "bisect-gpp124-4": 449,
    "bisect-debruijn6": 18,
    "bisect-debruijn7": 30,
}
BIQMAC = "g05_60.0", "g05_80.0", "pm1d_80.0", "pm1s_80.0", "w01_100.0"
MESHES_AND_NETWORKS = (
    "hep-th",
    "crack",
    "PGPgiantcompo",
    "4elt",
    "astro-ph",
    "memplus",
    "fe_body",
    "t60k",
    "wing",
    "finan512",
)


def find(data: Path, name: str) -> Path | None:
    """The file in a folder of `data` that has this name, with or without its usual ending."""
    files = (
        path for end in ("", ".txt", ".graph", ".dat-s") for path in data.glob(f"*/{name}{end}")
    )
    return next((path.resolve() for path in files if path.is_file()), None)


def present(data: Path, names: Iterable[str]) -> dict[str, Path]:
    return {name: path for name in names if (path := find(data, name))}
