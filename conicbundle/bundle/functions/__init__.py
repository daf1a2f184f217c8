"""Oracles whose structure gives them a better model than a polyhedral one."""
