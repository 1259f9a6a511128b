"""Compiled loops. Each says what it computes, and is tested against a naive twin."""
