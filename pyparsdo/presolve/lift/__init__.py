"""The way back from the reduced problem to the problem as given."""
