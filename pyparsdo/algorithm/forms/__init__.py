"""The forms in which Algorithm 1 follows a problem."""
