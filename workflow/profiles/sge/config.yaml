# Grid Engine, which counts memory by slot. Sites name their parallel environment differently.
executor: cluster-generic
cluster-generic-submit-cmd: >-
  qsub -terse -V -cwd -j y -o .snakemake/ -N multiproduct -S /bin/sh -pe smp {threads}
  -l h_vmem=$(({resources.mem_mb} / {threads} + 1))M
  -l h_rt=$(({resources.runtime} * 60))
cluster-generic-status-cmd: python -m multiproduct.pipeline.job_status sge
cluster-generic-cancel-cmd: qdel
max-status-checks-per-second: 1
jobs: 100
local-cores: 2
retries: 2
rerun-incomplete: true
keep-going: true
latency-wait: 60
group-components: [short=4]
