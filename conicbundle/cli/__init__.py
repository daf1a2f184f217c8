"""The command line, one file per command. Commands import their solvers only when run."""
