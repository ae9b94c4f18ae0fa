"""Facial reduction: finding, verifying and restricting to the face that holds a feasible set."""
