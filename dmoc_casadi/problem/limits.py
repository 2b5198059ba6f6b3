"""The sizes beyond which a problem is refused. They lie well above real use."""

MAX_STEPS = 1_000_000
MAX_NODES = 100_001  # of a graded mesh; a saved problem lists them, and must be read back
MAX_TEXT = 1_000_000  # characters of all formulas together
MAX_DIMENSION = 1_000  # of all coordinates together, and of all controls together
MAX_NUMBERS = 100_000  # in one array, and in all parameters together
MAX_ENTRIES = 20_000  # keys of one mapping, or constraints of one list
MAX_LIST_DEPTH = 3  # a list of matrices
MAX_BRANCHES = 64  # smooth rows for one sum of kinks, which is left as written if it needs more
MAX_DRAWN = 500  # things in a drawing; each position in a chain of links counts
