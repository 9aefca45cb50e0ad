# conda env create -f environment.yml && conda activate clusterr
# Custom CDF files also need bioconductor-makecdfenv, which conda lacks for Apple silicon.
name: clusterr
channels: # without `nodefaults`, which conda 26.7 takes for the name of a channel
  - conda-forge
  - bioconda
dependencies:
  - python=3.12
  - pip
  - numba>=0.61 # PyPI lacks the locked numba and netCDF4 for some Macs
  - netcdf4>=1.7
  - r-base>=4.2
  - rpy2>=3.5.17
  - r-cluster
  - r-jsonlite
  - bioconductor-biobase
  - bioconductor-affy
  - bioconductor-bladderbatch # the stand-in for the gene data, where there is no apt
  # Only ./check needs these.
  - r-dslabs
  - r-generics
  - r-haven
  - r-knitr
  - r-kohonen
  - r-markdown
  - r-matrix
  - r-seuratobject>=5
  - r-survival
  - r-tibble
  - bioconductor-all
  - bioconductor-edger
  - bioconductor-noiseq
  - bioconductor-singlecellexperiment
  - pip:
      - --constraint requirements.lock
      - --editable .[workflow,dev]
