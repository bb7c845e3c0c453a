name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    # .ci/run installs system packages, which needs root. Debian also has Chromium as an ordinary package.
    container:
      image: python:3.11-bookworm
      options: --shm-size=2g  # Fast DDS sends clouds through shared memory
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run
      - uses: actions/upload-artifact@v4
        with:
          name: manual
          path: site/
