"""Graphs: from features to neighbours, to weights, to components that are ready for a solver.

Start with stages.py. This layer knows nothing of labels, and builds only on `numerics`.
"""
