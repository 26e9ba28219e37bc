"""Kernels run as Python, to the very bit as their machine code would, for work too small to repay compiling.

Neither Python's arithmetic nor NumPy's is numba's: they differ in how integers widen and wrap, and in what 1 / 0 is.
So `translate` rewrites a kernel to use the operators of `scalars` and the functions of `library`. Whatever those do not
know, `running` undoes and leaves to the compiler. So a new kernel needs no care: at worst it is compiled.
"""
