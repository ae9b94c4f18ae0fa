"""From a problem in its own cones to the program that is tracked, and back."""
