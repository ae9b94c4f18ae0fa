"""A problem in its own cones: zero, nonnegative, second-order and semidefinite, with free unknowns."""
