"""Testing the clusters of a fit on new rows."""
