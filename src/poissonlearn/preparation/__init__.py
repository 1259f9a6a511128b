"""From data in memory to a `Graph`: the one path that Python, the command and the page all take.

sources.py tells what kind of data it is, choice.py picks its encoder, and graphs.py encodes and
links the rows. new_rows.py takes further rows along the same path, for ``predict``.
"""
