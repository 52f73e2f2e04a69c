# PBS Professional and OpenPBS. Add your queue or project to the qsub line.
executor: cluster-generic
cluster-generic-submit-cmd: >-
  qsub -V -j oe -o .snakemake/ -N multiproduct
  -l select=1:ncpus={threads}:mem={resources.mem_mb}mb
  -l walltime=$(({resources.runtime} * 60))
cluster-generic-status-cmd: python -m multiproduct.pipeline.job_status pbs
cluster-generic-cancel-cmd: qdel
max-status-checks-per-second: 1
jobs: 100
local-cores: 2
retries: 2
rerun-incomplete: true
keep-going: true
latency-wait: 60
group-components: [short=4]
