"""The lowest layer: arithmetic on arrays and sparse matrices, which knows nothing of models or files.

protocol.py says what an algorithm may ask of a back end, and operator.py is the usual back end.
solvers/ has the iterations that are written against it, sizes/ the ways to impose class sizes, and
kernels/ the compiled loops, which threads.py shares among the cores.
"""
