"""Tables to features.

`encoder` drives the steps: `roles` guesses what each column is, `planning` fits a `treatment` to it
(the classes are in `scalars`, `categories`, `texts` and `embeddings`), and `balance` weighs the
treatments against each other. `inspection` tells other layers what a fitted encoder did.
"""
