"""Turn rows of text cells into a numeric matrix with row and column names."""
