"""Readers for the supported file formats, with one module per family of formats."""
