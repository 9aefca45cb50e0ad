"""The reproduction of the paper: its data, simulations, tables, figures and audit.

The clustering library never imports this package.
"""
