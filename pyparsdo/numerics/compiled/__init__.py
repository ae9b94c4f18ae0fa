"""Arrays of numbers that are each a sum of a few doubles, with kernels compiled for this processor.

`array` is the array type and `factors` its factorization. `plans` describes an operation to a kernel.
`kernels`, `expansions` and `code` write the kernels, and `machine` compiles, caches and loads them.
"""
