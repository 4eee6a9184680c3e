#!/usr/bin/env bash
# Build repsim for another machine, and install it into the folder of packages that is given.
#
# Run it in a folder that has Meson's cross.ini, and the build tools in the environment tools/.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
packages=$1

export PATH=$PWD/tools/bin:$PATH
meson setup --reconfigure --cross-file cross.ini -Dpython.platlibdir="$packages" objects "$root"
rm -rf "$packages/repsim"
meson install --quiet -C objects
# pip would add this record, by which Numba finds repsim.
record=$packages/repsim_stats-0.dist-info
mkdir -p "$record"
printf 'Name: repsim-stats\nVersion: 0\n' >"$record/METADATA"
printf '[numba_extensions]\ninit = repsim._embed.numba:register\n' >"$record/entry_points.txt"
