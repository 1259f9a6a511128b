"""Graphs: neighbour search, weights, validation and graph calculus."""
