"""Replicates, their batches and their tallies."""
