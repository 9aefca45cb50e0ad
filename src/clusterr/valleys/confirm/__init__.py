"""Testing the clusters of a fit on new rows. `run.confirm` is the entry point."""
