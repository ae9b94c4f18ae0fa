"""The paper's Algorithms 1 to 4, in `sweep`, `invariancy`, `singular_points` and `classification`."""
