"""Describe clusters by their marker variables, and by their association with covariates."""
