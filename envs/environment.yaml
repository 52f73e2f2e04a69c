# From the project's root:
#   conda env create -f envs/environment.yaml
#   conda activate multiproduct
#   pip install --no-deps --no-build-isolation --editable .
name: multiproduct
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.lock
