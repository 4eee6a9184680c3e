#!/usr/bin/env bash
# Build repsim for Windows with MinGW-w64, and run its tests under Wine. Arguments go to pytest.
#
# Needs Debian on x86-64, with the packages wine, wine64 and gcc-mingw-w64-x86-64, and
# micromamba. Everything else is unpacked into WORK, and kept for the next run.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=${WORK:-$root/build/windows}
version=3.11
packages=$work/python/Lib/site-packages
mkdir -p "$work"
cd "$work"

# conda-forge's Python for Windows, and the Windows wheels of the test extra. pip reads their
# requirements as for Linux, so those that apply only to Windows are named here.
if [ ! -f requirements.txt ]; then
  micromamba create --quiet --yes --prefix "$work/python" --platform win-64 \
    --channel conda-forge "python=$version"
  # Windows ignores the case of names, and the compiler here does not.
  ln -s include python/Include
  python3 -m venv tools
  # Later versions of Meson try Cython on this machine's Python.h, which MinGW cannot read.
  tools/bin/pip install --quiet "meson<1.10" ninja Cython
  tools/bin/python "$root/scripts/requirements.py" test >wanted.txt
  tools/bin/pip install --quiet --target "$packages" --only-binary :all: \
    --python-version "$version" --platform win_amd64 -r wanted.txt colorama tzdata
  mv wanted.txt requirements.txt
fi

# Wine's own C runtime lacks functions that NumPy needs, so Microsoft's, beside Python, is used.
export WINEPREFIX=$work/prefix WINEDEBUG=-all WINEDLLOVERRIDES='ucrtbase=native,builtin'
export WINEPATH=$work/python/Library/bin
# Wine reports on setting up a new prefix, which Meson would take for part of Python's answer.
wineboot --init >/dev/null 2>&1

# Packages in Rust, such as Polars, need this function of Windows 10, which Wine 8 lacks.
x86_64-w64-mingw32-gcc -shared -o python/bcryptprimitives.dll -x c - <<'END'
#include <windows.h>
#include <ntsecapi.h>
BOOL WINAPI ProcessPrng(BYTE *bytes, SIZE_T count) { return RtlGenRandom(bytes, count); }
END

# Meson asks this script where things are, and gets the paths as Linux writes them. Only on
# Windows can it find Python's DLL, so it is told to link none, and cross.ini names the DLL.
cat >python.sh <<'END'
#!/bin/sh
: | wine "$(dirname "$0")/python/python.exe" "$@" 2>&1 |
  sed -e 's/\r//' -e 's/Z://g' -e 's#\\\+#/#g' -e 's/\("link_libpython": \)true/\1false/'
END
chmod +x python.sh

# Debian's MinGW links to the old msvcrt.dll. Python, and MinGW on Windows, use the UCRT.
x86_64-w64-mingw32-gcc -dumpspecs | sed 's/-lmsvcrt/-lucrt/g' >ucrt.specs
cat >cross.ini <<END
[binaries]
c = ['x86_64-w64-mingw32-gcc', '-specs=$work/ucrt.specs', '-D_UCRT']
ar = 'x86_64-w64-mingw32-ar'
strip = 'x86_64-w64-mingw32-strip'
cython = '$work/tools/bin/cython'
python = '$work/python.sh'

[built-in options]
c_args = ['-DMS_WIN64=']
c_link_args = ['$work/python/python${version/./}.dll']

[host_machine]
system = 'windows'
cpu_family = 'x86_64'
cpu = 'x86_64'
endian = 'little'
END
"$root/scripts/cross_install.sh" "$packages"

# Under Wine, Python starts only if its standard streams are pipes. Large messages between its
# processes hang there, with or without repsim, so the tests of pools and clusters are left out.
# So is that of mypy, which Wine cannot load.
cd "$root"
: | wine "$work/python/python.exe" -c 'import repsim; repsim.show_config()' 2>&1 | cat
: | wine "$work/python/python.exe" -m pytest -n auto -m "toolchain or not sweep" \
  -k "not process and not dask and not mypy" "$@" 2>&1 | cat
