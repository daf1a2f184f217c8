"""The top of a symmetric spectrum."""
