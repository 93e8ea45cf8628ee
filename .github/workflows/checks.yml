# For each push and pull request: every check, and the tests at the lowest declared versions.
name: checks

on:
  push:
    branches: ["**"]
  pull_request:
  workflow_call:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: .ci/run
      - uses: actions/setup-python@v7
        with:
          python-version: "3.10"
      - run: .ci/lower-bounds target/dist/*.whl
