"""Iterations and linear solvers, one in each file, written against an operator."""
