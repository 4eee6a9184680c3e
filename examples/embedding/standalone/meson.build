project('standalone', 'c', default_options: ['buildtype=release'])
py = import('python').find_installation()
ask = 'import repsim; print(repsim.get_include())'
headers = run_command(py, '-c', ask, check: true).stdout().strip()
libm = meson.get_compiler('c').find_library('m', required: false)

executable(
  'with_python', 'with_python.c',
  c_args: ['-I' + headers, '-DPYTHON_EXECUTABLE="@0@"'.format(py.full_path())],
  dependencies: [py.dependency(embed: true), libm],
  export_dynamic: true,  # for a Python that is linked statically
)
