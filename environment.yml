# conda env create -f environment.yml && conda activate clusterr
name: clusterr
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python=3.12
  - pip
  - r-base>=4.2
  - rpy2>=3.5.17
  - r-cluster
  - r-jsonlite
  - bioconductor-biobase
  - bioconductor-affy
  - bioconductor-makecdfenv
  - bioconductor-bladderbatch # the stand-in for the gene data, where there is no apt
  - pip:
      - --constraint requirements.lock
      - --editable .[workflow,dev]
