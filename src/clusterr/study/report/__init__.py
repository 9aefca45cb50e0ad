"""Present the results: the comparison with the paper, the tables, the figures and the report."""
