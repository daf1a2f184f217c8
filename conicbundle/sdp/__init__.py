"""General semidefinite programs."""
