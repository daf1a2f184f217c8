"""The cones of which cutting models are made, one file each."""
