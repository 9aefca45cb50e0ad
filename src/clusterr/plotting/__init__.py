"""Matplotlib figures that show a fit and the evidence for its clusters."""
