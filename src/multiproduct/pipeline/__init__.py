"""What the Snakemake workflow needs from Python: config, job logs, launching."""
