"""The lower bound that the minorants prove over a ground set."""
