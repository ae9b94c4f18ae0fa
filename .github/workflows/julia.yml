name: Julia engine

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  package:
    name: ParSDO.jl on Julia ${{ matrix.julia }}
    runs-on: ubuntu-latest
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        julia: ["1.10", "1"]
    steps:
      - uses: actions/checkout@v4
      - uses: julia-actions/setup-julia@v2
        with:
          version: ${{ matrix.julia }}
      - uses: julia-actions/cache@v2
      - run: julia --project=julia -e 'using Pkg; Pkg.instantiate(); Pkg.test()'

  engine:
    name: Both engines from Python
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: pip install -e '.[test]'
      # Once this has run, the tests fail instead of skipping if the Julia engine does not start.
      - run: pyparsdo setup-julia
      - run: pyparsdo doctor
      - run: pytest tests/engines
