"""The default method, `PoissonClassifier`. It stands on `fitting`, and `assist` stands on it.

    before any label    views.py, with enrichment.py and projection.py
    for each fit        experts/  ->  panel.py  ->  blend.py  ->  confidence.py
    for new rows        new_rows.py

classifier.py joins the steps. Every constant that was fitted to data is in settings.py.
"""
