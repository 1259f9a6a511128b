"""Measure methods on fully labelled data: trials, tables, figures and the paper's data sets.

evaluation.py is the entry. paper.py and digits.py serve the commands ``reproduce`` and ``demo``.
"""
