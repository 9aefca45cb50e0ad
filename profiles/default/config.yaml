# Snakemake reads this on every run.

# A job that fails holds up only what needs its result.
keep-going: true
# Start jobs in order of priority. The default scheduler runs a linear programming solver each time.
scheduler: greedy
