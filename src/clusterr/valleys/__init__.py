"""The method Valleys, which counts the clusters that are separated by valleys of the density.

Start reading at the function `search` in search.py. It calls the seven steps that docs/valleys.md
describes, each of which has a module in steps/. All tuning constants are in constants.py.

pipeline.py runs that search and three optional stages: finding rare clusters (rare.py), testing
clusters that the user supplies (check.py), and splitting clusters that are not normally distributed
(normal_null/). runs.py repeats the pipeline with several seeds, and chooses the run to report.

fit.py builds the result that users receive, whose class is in result.py. Users can then test the
clusters on new rows (confirm/), split them further (cuts.py), or refit on subsamples
(stability.py).
"""
