# ./reproduce --profile workflow/profiles/slurm
# Large jobs state their own memory and run time. Downloads stay on the submitting machine.
executor: slurm
jobs: 50
local-cores: 2
latency-wait: 30
retries: 1
default-resources: # for the rules that state none
  mem_mb: 1500
  runtime: 10
  # Add what your site needs:
  # slurm_account: my-account
  # slurm_partition: short
