"""From a few hundred random checks to a promise about the predicted labels.

`drawing` chooses the rows, `ladder` and `interval` hold the statistics, `judging` applies them to
a frozen prediction, and `verdict` words the result. `models` has the two public functions.
"""
