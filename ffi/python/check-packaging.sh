#!/bin/sh
# Installs the Python package in each supported way into a clean virtual environment, and uses it
# from another folder. It tests the last commit. Needs git, cargo, python3 and a package index.
set -eu

project=$(cd "$(dirname "$0")/../.." && pwd)
# One build folder for all the ways, so that dependencies are compiled once.
export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$project/target}/packaging"
# The packaging is under test, not the optimiser, which would take a minute for each way.
export SETUPTOOLS_RUST_CARGO_PROFILE=dev
export PIP_DISABLE_PIP_VERSION_CHECK=1
unset FACTCACHE_FEATURES FACTCACHE_LIBRARY PYTHONPATH LD_LIBRARY_PATH
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

check() {
    echo "== $1"
    python3 -m venv "$1"
    "$1/bin/pip" install --quiet --no-cache-dir "$2"
    "$1/bin/python" -I - <<'PYTHON'
import importlib.metadata, os, pathlib, sys
import factcache

package = pathlib.Path(factcache.__file__).resolve().parent
assert package.is_relative_to(pathlib.Path(sys.prefix).resolve()), package
assert f"{package}/_libfactcache" in pathlib.Path("/proc/self/maps").read_text()
assert (package / "py.typed").exists()
assert factcache.__version__ == importlib.metadata.version("factcache")

# Nothing listens there, which is an outage and no error.
try:
    factcache.TieredCache(factcache.RedisTier(f"unix://{os.getcwd()}/absent"), max_size=1 << 20)
    has_redis = True
except factcache.UnsupportedError:
    has_redis = False
assert has_redis == ("FACTCACHE_FEATURES" in os.environ)
PYTHON
    "$1/bin/python" -I "$project/examples/event_store.py" >output
    grep '^count  *2000 records' output
}

git clone --quiet "$project" source
python3 -m venv tools
tools/bin/pip install --quiet build
# This builds the wheel from the sdist.
tools/bin/python -m build --outdir dist source >build.log 2>&1 || { cat build.log; exit 1; }

check from-wheel dist/*.whl
check from-sdist dist/*.tar.gz
check from-folder ./source
check from-git "git+file://$scratch/source"
export FACTCACHE_FEATURES=redis
check with-redis dist/*.tar.gz
