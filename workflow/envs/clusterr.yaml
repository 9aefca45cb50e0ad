# For `--sdm conda`: environment.yml without what only ./check needs, and without its pip
# section. Snakemake copies this file elsewhere, where relative paths lead nowhere, so
# clusterr.post-deploy.sh runs pip instead.
channels:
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
