"""Primal-dual steps with Nesterov-Todd scaling."""
