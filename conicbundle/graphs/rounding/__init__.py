"""Cuts from the solution of the relaxation. Start at `hyperplanes.py`; `evolution.py` goes on."""
