#!/usr/bin/env bash
# Build repsim for 64-bit ARM, and run its tests there under QEMU. Arguments go to pytest.
#
# Needs Debian on x86-64, with qemu-user and {gcc,g++,gfortran}-aarch64-linux-gnu. Everything
# else is unpacked into WORK, and kept for the next run. Nothing needs root.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=${WORK:-$root/build/arm}
mkdir -p "$work"
cd "$work"

# Debian's Python for ARM, with all that it depends on. apt is told that nothing is installed.
if [ ! -d sysroot ]; then
  mkdir -p apt/lists/partial apt/archives/partial
  apt_options=(
    -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o APT::Sandbox::User="$(id -un)"
    -o Dir::State="$work/apt" -o Dir::State::status=/dev/null -o Dir::Cache="$work/apt"
  )
  apt-get "${apt_options[@]}" update
  apt-get "${apt_options[@]}" install --yes --download-only --no-install-recommends \
    python3 libpython3-dev libstdc++6
  for package in apt/archives/*.deb; do
    dpkg --extract "$package" unpacked
  done
  mv unpacked sysroot
fi
version=$(basename "$(readlink sysroot/usr/bin/python3)" | tr -d 'a-z')
packages=$work/venv/lib/python$version/site-packages

# The build tools run natively. So does pip, which fetches the ARM wheels of the test extra.
if [ ! -f venv/pyvenv.cfg ]; then
  python3 -m venv tools
  tools/bin/pip install --quiet meson ninja Cython
  tools/bin/python "$root/scripts/requirements.py" test >requirements.txt
  tools/bin/pip install --quiet --target "$packages" --only-binary :all: \
    --python-version "$version" --platform manylinux_2_28_aarch64 \
    --platform manylinux_2_27_aarch64 --platform manylinux2014_aarch64 -r requirements.txt
  echo "home = $work/sysroot/usr/bin" >venv/pyvenv.cfg
fi

# Python takes this script for its own executable, so tests can start another Python.
export RUNNER="qemu-aarch64 -cpu neoverse-n1 -L $work/sysroot"
mkdir -p venv/bin
cat >venv/bin/python <<END
#!/bin/sh
exec $RUNNER -0 "$work/venv/bin/python" "$work/sysroot/usr/bin/python$version" "\$@"
END
chmod +x venv/bin/python

# Debian keeps a part of Python's headers in the system's folder.
cat >cross.ini <<END
[binaries]
c = ['aarch64-linux-gnu-gcc', '-idirafter', '$work/sysroot/usr/include']
ar = 'aarch64-linux-gnu-ar'
strip = 'aarch64-linux-gnu-strip'
cython = '$work/tools/bin/cython'
python = '$work/venv/bin/python'

[host_machine]
system = 'linux'
cpu_family = 'aarch64'
cpu = 'aarch64'
endian = 'little'
END
"$root/scripts/cross_install.sh" "$packages"

cd "$root"
"$work/venv/bin/python" -c 'import repsim; repsim.show_config()'
# The tests compile programs with these, and start them with RUNNER.
export CC="aarch64-linux-gnu-gcc -idirafter $work/sysroot/usr/include"
export CXX="aarch64-linux-gnu-g++ -idirafter $work/sysroot/usr/include"
export FC="aarch64-linux-gnu-gfortran -static"
"$work/venv/bin/python" -m pytest -n auto -m "toolchain or not sweep" "$@"
