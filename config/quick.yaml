# A short run that makes every figure and table from few replicates. It checks that the workflow
# runs, but is too small to check the paper's results.
max_B: 10
applications:
  first_seeds: 3
