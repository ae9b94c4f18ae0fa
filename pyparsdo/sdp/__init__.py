"""The standard form, its optimality system, its solutions, and the methods that solve it at one ε."""
