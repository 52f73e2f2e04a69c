# Add your account and partition with, for example:
#   --default-resources slurm_account=NAME slurm_partition=NAME
executor: slurm
jobs: 100
local-cores: 2
retries: 2
rerun-incomplete: true
keep-going: true
latency-wait: 60
group-components: [short=4]
