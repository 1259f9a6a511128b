"""Find the nearest rows of each row: the first stage of building a graph.

neighbors.py is the entry. It chooses one of the scans in scans.py, of which the approximate one
relies on routing.py. crowds.py keeps rows with many identical copies from filling the results.
"""
