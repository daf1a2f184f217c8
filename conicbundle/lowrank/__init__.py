"""The augmented Lagrangian method on a factor of X. Start at `augmented_lagrangian.py`."""
