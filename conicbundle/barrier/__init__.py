"""The barrier method for semidefinite programs. Start at `method.py`."""
