# conda env create -f environment.yml, from the checkout
name: fracmg
channels:
  - conda-forge
  - bioconda
dependencies:
  - python>=3.11
  - defusedxml>=0.7
  - jinja2>=3.1
  - matplotlib>=3.9
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2
  - psutil>=5.9
  - pyyaml>=6.0
  - scipy>=1.13
  - snakemake>=9.27,<10
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - xarray>=2025.1
  - pip
  - pip:
      - -e .
