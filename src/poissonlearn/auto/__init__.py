"""The default method, `PoissonClassifier`. It stands on `fitting`, and `assist` stands on it.

    before any label    space/
    for each fit        experts/  ->  panel.py  ->  blend.py  ->  conclusion.py  ->  confidence.py
    for new rows        new_rows.py

classifier.py joins the steps. Every constant that was fitted to data is in settings.py.

A fit decides everything on the labels and on samples of the rows. What touches all the rows is a
product with the walk or a function of `numerics.rows`, so the same code runs on a cluster.
"""
