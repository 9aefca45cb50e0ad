"""Descriptions of a fit: a text summary, a JSON record, an HTML report and a folder of files."""
