"""The best cut, proved: reductions, and branch and cut."""
