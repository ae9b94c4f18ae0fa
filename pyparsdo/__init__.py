"""Parametric semidefinite optimization."""
