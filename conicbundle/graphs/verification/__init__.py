"""The check of a proof or a saved solution. It shares no numerical code with the solvers."""
