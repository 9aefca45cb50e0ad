# Every figure and table from few replicates: a check that the workflow runs, not of the paper.
max_B: 10
applications:
  first_seeds: 3
