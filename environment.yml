name: mndp-kit
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - anywidget>=0.9
  - ipywidgets>=8.1
  - jupyterlab>=4.2
  - loky>=3.4
  - matplotlib>=3.9
  - networkx>=3.2
  - numba>=0.60
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2.2
  - pillow>=10
  - scipy>=1.14
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - traitlets>=5.9
  - pip:
      - -e .[test]
