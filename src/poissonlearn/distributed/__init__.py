"""The graph and its operator on Dask. The algorithms that run on them are those of `methods`.

The rows are cut into blocks of similar rows. Anything with an entry for each row is a list of Dask
tasks, one for each block. Nothing is ever scattered from the client, so Dask can recompute whatever
a lost worker held.
"""
