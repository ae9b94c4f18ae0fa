"""Exact answers: recognized polynomials, which are evidence, and certificates, which are proofs."""
