"""Validation of the user's input, and adjustments for missing values, batches and replicates."""
