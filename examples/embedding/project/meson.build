project('host', 'c', 'cython', default_options: ['buildtype=release'])
py = import('python').find_installation(pure: false)

# The C compiler needs repsim.h, and Cython the folder that holds repsim/capi.pxd.
ask = 'import repsim; print(repsim.get_include())'
headers = run_command(py, '-c', ask, check: true).stdout().strip()
repsim = declare_dependency(compile_args: ['-I' + headers])

py.extension_module(
  'particles', 'particles.pyx',
  cython_args: ['-I', headers / '..' / '..'], dependencies: repsim, install: true,
)
py.extension_module('codec', 'codec.c', 'laplace.c', dependencies: repsim, install: true)
