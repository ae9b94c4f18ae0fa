"""The solution near one ε, for a problem in its own cones."""
