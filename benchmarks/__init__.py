"""Benchmarks of pyparsdo against sweeps by CSDP, SCS and Clarabel. Run `python -m benchmarks`."""
