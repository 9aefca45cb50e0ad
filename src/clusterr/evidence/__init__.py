"""Descriptions of any clustering: marker columns, and associations with other variables."""
