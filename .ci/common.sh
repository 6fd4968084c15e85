# The scripts in this folder begin by reading this file.
set -euo pipefail
cd "$(dirname "$0")/.."
project=$PWD

# End the script for want of a program. That is a failure in CI, and only a notice elsewhere.
skip() {
    echo "SKIPPED $0: $1" >&2
    [ -z "${CI:-}" ]
    exit
}

# Install those of the given Debian packages that are missing.
debian_packages() {
    [ "$(dpkg-query -W -f '${Status}\n' "$@" 2>/dev/null | grep -c 'ok installed')" = $# ] && return
    local as_root=(env DEBIAN_FRONTEND=noninteractive)
    [ "$(id -u)" = 0 ] || as_root=(sudo "${as_root[@]}")
    "${as_root[@]}" apt-get update -qq && "${as_root[@]}" apt-get install -y -qq --no-install-recommends "$@"
}

# The collector's tests start these servers themselves, on loopback.
servers() {
    debian_packages postgresql mosquitto openssl procps
    export GEMHOST_TEST_SERVERS=required  # A skipped test of the collector then fails.
}

# Make `.venv`, with the package and the tools for working on it.
tools() {
    python3 -m venv .venv
    .venv/bin/pip install --quiet -e ".[dev]"
}

# Go to a temporary folder, `$bed`, that has a wheel and the tests. It lacks the source, so they test the wheel.
enter_test_bed() {
    [ -x .venv/bin/uv ] || tools
    uv=$project/.venv/bin/uv
    bed=$(mktemp -d)
    trap 'rm -rf "$bed"' EXIT
    "$uv" build --quiet --wheel --out-dir "$bed"
    wheel=$(echo "$bed"/*.whl)
    mkdir "$bed/work"
    cp -r tests docs notebooks README.md pyproject.toml "$bed/work"
    cd "$bed/work"
}

# Install a Python from conda-forge in `$bed/python`. The arguments go to micromamba.
conda_python() {
    command -v micromamba >/dev/null || skip "micromamba is not installed"
    rm -rf "$bed/python"
    micromamba create --quiet --yes --prefix "$bed/python" --override-channels --channel conda-forge "$@" ||
        skip "micromamba cannot install $*"
}
