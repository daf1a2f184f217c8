"""A semidefinite program as an eigenvalue problem. Start at `search.py`."""
