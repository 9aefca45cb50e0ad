"""Reproduce the CluStErr paper's analyses, and compare the results with the published ones.

This package holds the code for the data, simulations, tables and figures. The clustering library
never imports it.
"""
