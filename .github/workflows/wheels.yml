name: wheels

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  wheel:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, ubuntu-24.04-arm, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: PyO3/maturin-action@v1
        with:
          args: --out dist
          manylinux: "2_28"
          rust-toolchain: stable
      - name: Run the demo from the wheel
        shell: bash
        env:
          PYTHONUTF8: "1"
        run: |
          pip install "$(ls dist/*.whl)[datafusion]"
          python examples/demo.py
      - uses: actions/upload-artifact@v4
        with:
          name: wheel-${{ matrix.os }}
          path: dist

  command:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, ubuntu-24.04-arm, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: PyO3/maturin-action@v1
        with:
          working-directory: packaging/cli
          args: --out dist
          manylinux: "2_28"
          rust-toolchain: stable
      - name: Run the README's query from the wheel
        shell: bash
        run: |
          pip install packaging/cli/dist/*.whl
          marginality sql --hierarchy icd=examples/icd.csv -c "SELECT diag, marginality(diag, 'icd') AS m FROM 'examples/visits.csv'"
      - uses: actions/upload-artifact@v4
        with:
          name: command-${{ matrix.os }}
          path: packaging/cli/dist

  sdist:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: PyO3/maturin-action@v1
        with:
          command: sdist
          args: --out dist
      - uses: actions/upload-artifact@v4
        with:
          name: sdist
          path: dist
