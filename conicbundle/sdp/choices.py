"""The choices of the options. The command line reads them without loading a solver."""

METHODS = ("auto", "bundle", "barrier")
SCHUR_MODES = ("auto", "stored", "matrix-free")
STEP_RULES = ("auto", "adaptive", "long", "monotone", "short")
DEFAULT_REDUCTION = 0.3
