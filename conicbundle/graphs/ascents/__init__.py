"""Ascents on X = VVᵀ over unit rows of V, for the low-rank phase."""
