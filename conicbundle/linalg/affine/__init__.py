"""Affine matrix functions y ↦ C + Σ yᵢAᵢ. Start at `matrix_function.py`."""
