"""A fit as text, plots, a page and files. It reads fitted attributes, and imports no estimator."""
