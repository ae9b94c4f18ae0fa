"""`partition`, and `Partition` as the face of a result."""
