name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  locked:
    name: ./check with the locked versions
    runs-on: ubuntu-24.04
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: ./check

  range:
    name: ${{ matrix.os }}, ${{ matrix.resolution }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, macos-15]
        resolution: [lowest-direct, highest]
        include:
          - { resolution: lowest-direct, python: "3.11" }
          - { resolution: highest, python: "3.14" }
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - uses: r-lib/actions/setup-r@v2
        with:
          use-public-rspm: true
      - name: Install the R packages that the tests compare with
        uses: r-lib/actions/setup-r-dependencies@v2
        with:
          working-directory: r
          extra-packages: any::cluster, any::haven, bioc::affy, bioc::makecdfenv, bioc::edgeR
      - name: Install the headers that rpy2 is compiled against
        if: runner.os == 'Linux'
        run: sudo apt-get install -y libtirpc-dev libffi-dev libdeflate-dev libzstd-dev
      - name: Choose the versions of the library's own dependencies
        run: |
          python -m pip install uv
          uv pip compile pyproject.toml --resolution ${{ matrix.resolution }} --no-deps -o chosen.txt
      - name: Install
        run: uv pip install --system --constraint chosen.txt --editable '.[r,workflow,dev]'
      - name: Test, but for what fetches its data with apt
        run: |
          LD_LIBRARY_PATH="$(R RHOME)/lib" python -m pytest --numprocesses auto --dist loadgroup \
            --ignore tests/test_workflow.py --deselect tests/test_docs.py::test_tutorial
