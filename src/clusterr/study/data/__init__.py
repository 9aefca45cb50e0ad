"""Download the real data sets, and turn them into matrices to cluster."""
