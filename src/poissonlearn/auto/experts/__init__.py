"""The four experts of the default method. Each gives every row a score for every class."""
