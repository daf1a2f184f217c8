"""Cycle inequalities beyond the edges: as flows, and as cutting planes on a support that grows."""
