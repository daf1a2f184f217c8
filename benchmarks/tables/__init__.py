"""The tables of the docs that measure something else than `make bench`, a program each."""
