name: Test and release

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

jobs:
  linux:
    name: Every test, on Linux
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    # The tests use Debian's packages. Some make their own mount and network namespaces, hence the capabilities.
    container:
      image: rust:1.95-bookworm
      options: --init --shm-size=1g --cap-add=SYS_ADMIN --cap-add=NET_ADMIN --security-opt=apparmor=unconfined
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - name: Let root use the runner's checkout
        run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: bash .ci/run

  other-systems:
    name: The main job, on ${{ matrix.system }}
    runs-on: ${{ matrix.system }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          - system: windows-2025
            program: target/debug/oldstock.exe
          - system: macos-15
            program: target/debug/oldstock
    env:
      RUSTUP_TOOLCHAIN: "1.95"
      # The cryptography library would otherwise need NASM on Windows.
      AWS_LC_SYS_PREBUILT_NASM: "1"
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: rustup toolchain install 1.95 --profile minimal --no-self-update
      - run: cargo build --locked
      - run: python e2e/main_job --program ${{ matrix.program }}

  # This also runs without a tag, since a release is built with other compilers than the tests are.
  pack:
    name: Make the release's files
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    container:
      image: rust:1.95-bookworm
      options: --init
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - name: Let root use the runner's checkout
        run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - if: github.ref_type == 'tag'
        run: python3 deploy/release --tag "$GITHUB_REF_NAME"
      - if: github.ref_type != 'tag'
        run: python3 deploy/release
      - name: Install the Debian package, and have it do the main job
        run: |
          apt-get update -qq
          apt-get install -qq -y ./target/dist/oldstock_*_amd64.deb
          python3 e2e/main_job --program /usr/bin/oldstock
      - uses: actions/upload-artifact@v6
        with:
          name: release
          path: target/dist
          if-no-files-found: error

  # The only job that may write. It runs none of the project's code.
  attach:
    name: Attach them to the tag
    if: github.ref_type == 'tag'
    needs: [linux, other-systems, pack]
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v7
        with:
          name: release
      - run: sha256sum --check --strict SHA256SUMS
      - run: gh release create "$GITHUB_REF_NAME" --verify-tag --generate-notes ./*
        env:
          GH_REPO: ${{ github.repository }}
          GH_TOKEN: ${{ github.token }}
