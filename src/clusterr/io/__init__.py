"""Read the user's data files, and write the results of a fit."""
