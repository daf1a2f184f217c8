"""The methods that bound a node."""
