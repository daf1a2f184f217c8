"""The proximal bundle method: oracles, cutting models and the outer loop."""
