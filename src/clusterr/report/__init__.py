"""A result as text, as plain data, as an HTML page and as a folder of files."""
