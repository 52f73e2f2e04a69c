# For `snakemake --sdm conda`. environment.post-deploy.sh adds the locked packages and this project.
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
