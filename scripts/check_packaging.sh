#!/usr/bin/env bash
# Install the committed tree by every route, and compile it with other toolchains.
#
# Needs clang, and Debian's gcc-aarch64-linux-gnu. PYTHONS lists the interpreters,
# oldest first.
set -euo pipefail
read -ra pythons <<<"${PYTHONS:-python3.11 python3.12 python3.13}"
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
git clone --quiet "$root" tree

install() { # NAME PYTHON PIP-ARGUMENTS...
  "$2" -m venv "$1"
  "$1/bin/python" -m pip install --quiet "${@:3}"
  "$1/bin/repsim" study norm | grep 0.136826 >/dev/null
  echo "ok: $1," "$("$1/bin/python" -c 'import repsim; repsim.show_config()' | sed -n '2,4p;6p' | xargs)"
}
run_tests() { (cd tree && "../$1/bin/python" -m pytest -q -n auto | tail -n 30); }

"${pythons[0]}" -m venv tools
tools/bin/python -m pip install --quiet build Cython
tools/bin/python -m build --outdir dist tree >/dev/null

oldest=$(sed -n 's/^dependencies = \[\(.*\)\]/\1/p' tree/pyproject.toml | tr -d '",' | sed 's/>=/==/g')
# shellcheck disable=SC2086
install wheel-oldest "${pythons[0]}" "$(echo dist/*.whl)[test]" $oldest
CC=clang install sdist-clang "${pythons[1]}" --no-cache-dir "$(echo dist/*.tar.gz)[test]"
install git-url "${pythons[2]}" "repsim-stats[test] @ git+file://$root"

tools/bin/cython -3 -X boundscheck=False,wraparound=False,cdivision=True -I tree/src tree/src/repsim/_core.pyx -o core.c
headers=$("${pythons[0]}" -c 'import sysconfig; print(sysconfig.get_path("include"))')
aarch64-linux-gnu-gcc -O2 -shared -fPIC -DRS_LEVEL=baseline -DRS_VERSION='"0"' -I"$headers" \
  -Itree/src/repsim/{_simd,include} core.c tree/src/repsim/_simd/{loops,dispatch}.c -o aarch64.so
echo "ok: compiles for aarch64"

for environment in wheel-oldest sdist-clang git-url; do
  echo "tests: $environment"
  run_tests "$environment"
done
