"""Tables in text files: CSV and TSV, JSON lines, and one text or spaced row on each line."""
