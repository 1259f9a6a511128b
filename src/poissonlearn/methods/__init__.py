"""The published methods, one in each file, each with its equation and its reference.

A method is a `GraphClassifier` with a ``_solve``. fitting/ hands it one connected `Problem` at a
time, and the iterations themselves are in numerics/. The variables are named as in the equations:

    n, m, k   the numbers of nodes, labels and classes
    W, d      the weights, and the degrees (their row sums); D = diag(d)
    L, P      the Laplacian D - W, and the random walk D^-1 W
    Y         the one-hot labels, of shape (m, k)
    u         the scores, of shape (n, k); a row of zeros is a node that no label reached

Most equations are divided by D before they are solved, which leaves only products with P.
"""
