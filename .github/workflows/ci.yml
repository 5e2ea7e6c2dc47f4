name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      # The script fetches Node 24 itself.
      - uses: actions/setup-node@v5
        with:
          node-version: 20
          cache: npm
      # The script installs Consul with it.
      - uses: mamba-org/setup-micromamba@v2
      - run: .ci/run
