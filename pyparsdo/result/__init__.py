"""A finished partition: its records, its stored path, its solutions and its file."""
