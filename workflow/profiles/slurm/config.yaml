# ./reproduce --profile workflow/profiles/slurm
# Memory and run time come from the rules; downloads stay on the submitting machine.
executor: slurm
jobs: 50
local-cores: 2
latency-wait: 30
retries: 1
# Add what your site needs:
# default-resources:
#   slurm_account: my-account
#   slurm_partition: short
