"""Following a solution in its own cones: by pivots where it is affine, and by series where it is not."""
