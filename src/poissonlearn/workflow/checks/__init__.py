"""Certifying an output through a file of checks that a person fills in.

`frozen` reads the predictions back from the output. `sheets` writes the drawn rows and reads their
answers; each line has a ticket (`tickets`), so that no other file is needed. `marks` adds the result.
"""
