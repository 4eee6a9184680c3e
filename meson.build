project(
  'repsim', 'c', 'cython',
  version: '0.2.0',
  license: 'BSD-3-Clause',
  meson_version: '>=1.2',
  default_options: ['c_std=gnu11', 'buildtype=release'],
)

py = import('python').find_installation(pure: false)
cc = meson.get_compiler('c')
# MSVC has no vector extensions, and clang-cl would ignore the flags below.
if cc.get_argument_syntax() == 'msvc'
  error('repsim needs GCC or Clang; on Windows, put MinGW-w64 on the PATH and set CC=gcc')
endif

add_project_arguments(
  # Only explicit FMAs are allowed, so that every CPU level rounds alike.
  '-ffp-contract=off',
  # Nothing reads errno, and without it a square root is one instruction.
  '-fno-math-errno',
  language: 'c',
)

# NumPy is located by asking the interpreter that the module is built for. That finds the
# right copy with or without build isolation, whatever is on the PATH.
numpy_facts = run_command(
  py, '-c',
  '''
import os
import numpy
print(numpy.__version__)
print(numpy.get_include())
print(os.path.dirname(numpy.__path__[0]))
''',
  check: true,
).stdout().splitlines()
numpy_version = numpy_facts[0]
numpy_headers = numpy_facts[1]
numpy_parent_folder = numpy_facts[2]
if numpy_version.version_compare('<2')
  error(
    'building repsim needs NumPy 2, not ' + numpy_version + ': upgrade NumPy, or let pip',
    'isolate the build. The result also runs on NumPy 1.26.4.',
  )
endif
numpy = declare_dependency(
  compile_args: [
    # include_directories() refuses an absolute path into the source tree, which this is
    # when the virtual environment is a folder such as .venv. A plain flag is not checked.
    '-I' + numpy_headers,
    '-DNPY_NO_DEPRECATED_API=NPY_1_25_API_VERSION',
    # Stay compatible with NumPy 1.26, whose C API is that of 1.25.
    '-DNPY_TARGET_VERSION=NPY_1_25_API_VERSION',
  ],
)

# The vector loops are compiled once for each CPU level, and _simd/cpu.h tells at run time
# which of them the CPU can run. All other code is compiled for the baseline.
levels = {'baseline': []}
if host_machine.cpu_family() == 'x86_64'
  levels += {
    'avx2': ['-mavx2', '-mfma'],
    'avx512': ['-mavx512f', '-mavx512dq', '-mavx512vl', '-mavx512bw', '-mfma'],
  }
endif
# The loops are vectorised by hand; the compiler would add gathers.
loop_flags = ['-fno-tree-vectorize']
# Every loop must have been declared, with its contract, in a header.
loop_flags += '-Werror=missing-prototypes'
link_flags = []
if host_machine.system() == 'windows' and cc.get_id() == 'gcc'
  # There GCC aligns the stack to only 16 bytes, and yet spills wider vectors to it with
  # instructions that need more (its bug 54412). The assembler swaps in ones that do not.
  loop_flags += '-Wa,-muse-unaligned-vector-move'
  # Python does not search the PATH for the DLLs of a module, and so would not find GCC's.
  link_flags += '-static-libgcc'
endif

cython_flags = [
  '-I', meson.project_source_root() / 'src',
  # `cimport numpy` must find the NumPy above, even if Cython is installed elsewhere.
  '-I', numpy_parent_folder,
  '-X', 'boundscheck=' + get_option('boundscheck').to_string('True', 'False'),
  # The kernels assume C's rules: no negative indices, and no check for division by zero.
  '-X', 'wraparound=False,cdivision=True,initializedcheck=False,auto_pickle=False',
  # Shared objects are read-only after set-up, but for sketches and sum trees, which take locks.
  '-X', 'freethreading_compatible=True',
  # The code behind memoryviews is compiled once, and not into every extension.
  '--shared', 'repsim._cyutility',
]
c_flags = [
  '-DRS_VERSION="' + meson.project_version() + '"',
  # A loop's declaration in a .pxd must match its header. GCC before 14 would only warn.
  '-Werror=incompatible-pointer-types',
  # Clang counts a lost const as such a mismatch, and Cython's own temporaries lose it.
  cc.get_supported_arguments('-Wno-incompatible-pointer-types-discards-qualifiers'),
  # Raised by the error paths of Cython's own tuple conversions.
  cc.get_supported_arguments('-Wno-maybe-uninitialized'),
]
headers = include_directories('src/repsim', 'src/repsim/include')
libm = cc.find_library('m', required: false)

# What each folder compiles: its extensions, x.pyx, and its vector loops, x.c. Every extension
# may call the loops of its own folder, and those of the folders that are shared.
features = {
  '_simd': {'extensions': ['_level'], 'loops': ['stream'], 'shared': true},
  '_base/points': {
    'extensions': ['_draws', '_steps', '_sums'],
    'loops': [
      'bin_sums', 'column_moments', 'draw_table', 'extremes', 'locator', 'power_sums', 'take',
    ],
    'shared': true,
  },
  '_base': {'extensions': ['_buffers', '_status']},
  '_sketch': {'extensions': ['_table'], 'loops': ['slots']},
  '_laws': {
    'extensions': ['_log_densities', '_panels', '_refine', '_walk'],
    'loops': ['log_densities', 'series'],
    'shared': true,
  },
  '_sampling': {
    'extensions': [
      '_conditional', '_counts', '_indices', '_inverse', '_keyed', '_sum_tree', '_table_stack',
      '_truncation',
    ],
    'loops': [
      'clocks', 'counts', 'inverse_table', 'philox', 'row_table', 'short_rows', 'table_stack',
      'truncation', 'weight_runs',
    ],
  },
  '_quantize/scalar': {
    'extensions': ['_bins', '_kmeans_1d', '_lloyd'],
    'loops': ['bins', 'partition'],
  },
  '_quantize/vector': {
    'extensions': ['_kmeans', '_swaps'],
    'loops': ['seeding', 'swaps', 'voronoi'],
  },
  '_quantize/gauss': {
    'extensions': ['_recombination', '_recurrence', '_series_nodes'],
    'loops': ['lanczos', 'recombination'],
  },
  '_quantize/energy': {'extensions': ['_distances'], 'loops': ['distances']},
  '_kde': {'extensions': ['_groups']},
  '_kde/bandwidth': {'extensions': ['_grain']},
  '_kde/sums': {
    'extensions': ['_cloud_sum', '_folded', '_gaussian_sum', '_lattice', '_lattice_grid'],
    'loops': ['affine_map', 'direct', 'fast_gauss', 'lattice', 'lattice_grid', 'narrow_windows'],
  },
  '_resampling': {
    'extensions': ['_bootstrap', '_intervals', '_statistic', '_units'],
    'loops': ['row_sums', 'select'],
  },
  '_bias': {'extensions': ['_bisection']},
  '.': {'extensions': ['_core']},
}

shared_loops = []
foreach folder, feature : features
  path = 'src/repsim' / folder
  loops = []
  foreach name : feature.get('loops', [])
    foreach level, flags : levels
      loops += static_library(
        name + '_' + level,
        path / name + '.c',
        c_args: flags + loop_flags + ['-DRS_LEVEL_SUFFIX=_' + level],
        include_directories: headers,
        gnu_symbol_visibility: 'hidden',
      )
    endforeach
  endforeach
  foreach name : feature['extensions']
    py.extension_module(
      name,
      path / name + '.pyx',
      cython_args: cython_flags,
      c_args: c_flags,
      include_directories: headers,
      link_with: loops + shared_loops,
      link_args: link_flags,
      dependencies: [numpy, libm],
      install: true,
      subdir: folder == '.' ? 'repsim' : 'repsim' / folder,
    )
  endforeach
  if feature.get('shared', false)
    shared_loops += loops
  endif
endforeach

py.extension_module(
  '_cyutility',
  custom_target(
    output: '_cyutility.c',
    command: [
      meson.get_compiler('cython').cmd_array(), '-3', '-X', 'freethreading_compatible=True',
      '--generate-shared', '@OUTPUT@',
    ],
  ),
  link_args: link_flags,
  install: true,
  subdir: 'repsim',
)

# Install everything but the sources of compiled code. Users compile against capi.pxd and include/.
compiled_sources = run_command(
  py, '-c',
  '''
import pathlib, sys
root = pathlib.Path(sys.argv[1])
for path in [root / "_core.pyx", *root.glob("_*/**/*")]:
    if path.suffix in (".pyx", ".pxd", ".c", ".h"):
        print(path.relative_to(root).as_posix())
''',
  meson.project_source_root() / 'src/repsim',
  check: true,
).stdout().splitlines()
install_subdir(
  'src/repsim',
  install_dir: py.get_install_dir(),
  install_tag: 'python-runtime',
  exclude_files: compiled_sources,
)
