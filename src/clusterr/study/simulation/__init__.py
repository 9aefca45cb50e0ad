"""Run simulation replicates in batches, and summarise their results."""
