# Snakemake reads this on every run. A job that fails holds up only what needs its result.
keep-going: true
