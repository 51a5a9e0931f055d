name: Test

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

jobs:
  std:
    runs-on: ubuntu-latest
    container: debian:bookworm
    steps:
      - run: apt-get update && apt-get install -y ca-certificates git npm unzip
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      # Another user owns the clone in a container, and the tests read earlier releases from it.
      - run: git config --global --add safe.directory '*'
      - uses: denoland/setup-deno@v2
        with:
          deno-version: 2.9.6
      - run: deno task check
      - run: deno check examples/std/site.ts
      - run: deno task test:oldest
      - run: deno task test:std
