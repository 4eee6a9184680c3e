project(
  'repsim', 'c', 'cython',
  version: '0.1.0',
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

# The vector loops are compiled once for each CPU level, and dispatch.c tells at run time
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
link_flags = []
if host_machine.system() == 'windows' and cc.get_id() == 'gcc'
  # There GCC aligns the stack to only 16 bytes, and yet spills wider vectors to it with
  # instructions that need more (its bug 54412). The assembler swaps in ones that do not.
  loop_flags += '-Wa,-muse-unaligned-vector-move'
  # Python does not search the PATH for the DLLs of a module, and so would not find GCC's.
  link_flags += '-static-libgcc'
endif
loops = []
foreach level, flags : levels
  loops += static_library(
    'loops_' + level,
    'src/repsim/_simd/loops.c',
    c_args: flags + loop_flags + ['-DRS_LEVEL=' + level],
    gnu_symbol_visibility: 'hidden',
  )
endforeach

py.extension_module(
  '_core',
  ['src/repsim/_core.pyx', 'src/repsim/_simd/dispatch.c'],
  cython_args: [
    '-I', meson.project_source_root() / 'src',
    # `cimport numpy` must find the NumPy above, even if Cython is installed elsewhere.
    '-I', numpy_parent_folder,
    '-X', 'boundscheck=' + get_option('boundscheck').to_string('True', 'False'),
    # The kernels assume C's rules: no negative indices, and no check for division by zero.
    '-X', 'wraparound=False,cdivision=True,initializedcheck=False,auto_pickle=False',
  ],
  c_args: [
    '-DRS_VERSION="' + meson.project_version() + '"',
    # Raised by the error paths of Cython's own tuple conversions.
    cc.get_supported_arguments('-Wno-maybe-uninitialized'),
  ],
  include_directories: ['src/repsim/_simd', 'src/repsim/include'],
  link_with: loops,
  link_args: link_flags,
  dependencies: [numpy, cc.find_library('m', required: false)],
  install: true,
  subdir: 'repsim',
)

# Install everything but the sources of _core. Users compile against capi.pxd and include/.
install_subdir(
  'src/repsim',
  install_dir: py.get_install_dir(),
  install_tag: 'python-runtime',
  exclude_directories: ['_bindings', '_kernels', '_simd'],
  exclude_files: ['_core.pyx'],
)
