name: Manual

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  build:
    runs-on: ubuntu-24.04
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: python -m pip install --constraint requirements.lock '.[dev]'
      - run: python -m sphinx -W -c docs -d build/doctrees . build/manual
      - uses: actions/upload-artifact@v6
        with:
          name: manual
          path: build/manual
