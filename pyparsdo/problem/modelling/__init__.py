"""From a CVXPY model to the standard form, and from its solutions back to the model."""
