"""From rows of text to a table of numbers: its layout, its columns and its numerals."""
