"""Algorithms that partition the rows of a matrix into a given number of clusters."""
