name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    container:
      image: debian:bookworm
      options: --privileged --init # labs need network namespaces and /dev/net/tun
    steps:
      - name: Install Git and Python
        run: apt-get update -qq && apt-get install -qq --no-install-recommends ca-certificates git python3
      - uses: actions/checkout@v4
      - run: .ci/run
