"""`Problem`, its files, and CVXPY models with the way back to their terms."""
