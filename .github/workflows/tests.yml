name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  linux:
    name: Everything, on Linux
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      # .ci/smoke finds the newest Python; the last one listed runs the rest.
      - uses: actions/setup-python@v6
        with:
          python-version: |
            3.13
            3.11
      - uses: actions/setup-node@v6
        with:
          node-version: 22
      - run: .ci/run

  elsewhere:
    name: The package, on ${{ matrix.os }}
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    env:
      PYTHONUTF8: "1"
    steps:
      # The stored files in tests/formats/ must keep their bytes.
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
          cache: pip
      - run: python -m pip install --editable ".[test]"
      # The notebooks' stored digits, and the browser tests, are Linux's.
      - run: python -m pytest tests mndp_kit --ignore tests/widgets
