#!/usr/bin/env bash
# Install the committed tree by every route, and test each installation. Arguments go to pytest.
#
# Needs clang. PYTHONS lists five interpreters, oldest first and the free-threaded one last.
set -euo pipefail
read -ra pythons <<<"${PYTHONS:-python3.11 python3.12 python3.13 python3.14 python3.14t}"
pytest_arguments=("$@")
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
# A clone leaves out uncommitted files, which a user would not have.
git clone --quiet "$root" tree

# Usage: install NAME PYTHON PIP-ARGUMENTS...
# Install into a new virtual environment called NAME, and check that the command works.
install() {
  local environment=$1
  local python=$2
  local versions
  shift 2
  "$python" -m venv "$environment"
  "$environment/bin/python" -m pip install --quiet "$@"
  # The study of the normal law prints this number, as tests/test_package.py also checks.
  "$environment/bin/repsim" study norm | grep 0.136826 >/dev/null
  versions=$("$environment/bin/python" -c 'import repsim; repsim.show_config()' | sed -n '2,4p;6p' | xargs)
  echo "ok: $environment, $versions"
}

# Usage: run_tests NAME PYTEST-ARGUMENTS...
run_tests() {
  local environment=$1
  shift
  echo "tests: $environment"
  (
    cd tree
    "../$environment/bin/python" -m pytest -q -n auto -m "toolchain or not sweep" \
      "${pytest_arguments[@]}" "$@" | tail -n 30
  )
}

# Build the source distribution, and a wheel from that.
"${pythons[0]}" -m venv tools
tools/bin/python -m pip install --quiet build
tools/bin/python -m build --outdir dist tree >/dev/null
wheel=$(echo dist/*.whl)
sdist=$(echo dist/*.tar.gz)

# Pin each dependency to its lower bound in pyproject.toml. The wheel was built with
# NumPy 2, so this also checks that it runs on NumPy 1.26.
dependencies=$(sed -n 's/^dependencies = \[\(.*\)\]/\1/p' tree/pyproject.toml | tr -d '",')
read -ra oldest <<<"${dependencies//>=/==}"
# The newest pyarrow installs beside NumPy 1.26, but does not import there.
install wheel-oldest "${pythons[0]}" "${wheel}[test]" "${oldest[@]}" "pyarrow<22"
CC=clang install sdist-clang "${pythons[1]}" --no-cache-dir "${sdist}[test]"
install git-url "${pythons[2]}" "repsim-stats[test] @ git+file://$root"
install sdist-newest "${pythons[3]}" --no-cache-dir "${sdist}[test]"
# These peers of the tests have no free-threaded wheels.
left_out='arch|ckwrap|kmedoids|polars'
tools/bin/python tree/scripts/requirements.py test | grep -vxE "$left_out" >peers.txt
install free-threaded "${pythons[4]}" --no-cache-dir "$sdist" -r peers.txt

# A failure does not stop the others, as each takes minutes to reach.
status=0
for environment in wheel-oldest sdist-clang git-url sdist-newest; do
  run_tests "$environment" || status=1
done
# The GIL stays off even if one of the tests' other packages asks for it.
mapfile -t need_peers < <(cd tree && grep -rlE "^(import|from) ($left_out)" tests)
PYTHON_GIL=0 run_tests free-threaded "${need_peers[@]/#/--ignore=}" || status=1
exit "$status"
