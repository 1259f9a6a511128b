"""Data sets, trials, tables and figures."""
