"""Proofs of a bound on an eigenvalue, by a factorisation whose rounding is accounted for."""
