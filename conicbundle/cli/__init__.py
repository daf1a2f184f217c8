"""The command line. A command's docstring is its help, and it imports its solver only when run."""
