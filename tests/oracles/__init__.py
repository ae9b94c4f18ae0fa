"""Random parametric problems with known partitions. Nothing here imports the product."""
