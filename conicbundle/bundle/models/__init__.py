"""Cutting models, one file each."""
