"""Record the code, software and input files from which each result was computed."""
