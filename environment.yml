#   conda env create -f environment.yml && conda activate disk-dolfinx && pip install --no-deps .
name: disk-dolfinx
channels:
  - conda-forge
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - petsc=*=real*
  - slepc4py
  - mpich
  - c-compiler
  - python-gmsh
  - pyvista
  - matplotlib-base
  - pillow
  - scipy
  - threadpoolctl
  - tqdm
  - pip
