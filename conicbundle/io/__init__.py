"""Readers and writers, one file per format."""

# Here, so that the command line can list them without loading NumPy.
GRAPH_FORMATS = ("rudy", "dimacs", "metis", "hmetis", "matrix-market", "edge-list")
QUBO_FORMATS = ("biqmac", "mqlib", "qoblib", "qbsolv", "qubist", "coo", "coo-spin", "matrix")
