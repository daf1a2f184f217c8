"""The formats of QUBO and Ising models. `io/qubo_file.py` chooses among them."""
