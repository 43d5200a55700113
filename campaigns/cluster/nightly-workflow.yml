# A scheduled GitHub Actions workflow: copy it to .github/workflows/.
name: nightly validation
on:
  schedule:
    - cron: "0 2 * * *"
  workflow_dispatch:
jobs:
  validate:
    runs-on: ubuntu-latest
    container: python:3.13-bookworm
    steps:
      - uses: actions/checkout@v4
      - run: sh veriloga/install-ngspice.sh
      - run: make nightly
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: validation
          path: results/nightly.*
