"""Compiled kernels, diffusion, linear solvers and class-size projection."""
