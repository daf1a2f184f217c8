"""QUBO and Ising models, and the graphs that they become. `graphs/qubo.py` solves them."""
