"""Finding violated inequalities of the cut polytope, and points that keep them."""
