# SciPy 1.18 names its BLAS integer, which may be 64-bit; before that it was int.
has_blas_int = run_command(
  py, '-c',
  '''
import importlib.resources, sys
header = importlib.resources.files("scipy") / "linalg" / "cython_blas.pxd"
sys.stdout.write(str("blas_int" in header.read_text()))
''',
  check: true,
).stdout() == 'True'

configure_file(
  input: 'blas_int.pxi.in',
  output: 'blas_int.pxi',
  configuration: {
    'DECLARATION': has_blas_int ? 'from scipy.linalg.cython_blas cimport blas_int' : 'ctypedef int blas_int',
  },
)

checked = get_option('boundscheck') ? 'True' : 'False'
cython_args = [
  '-Xlanguage_level=3',
  '-Xboundscheck=' + checked,
  '-Xinitializedcheck=' + checked,
  '-Xwraparound=False',
  '-Xcdivision=True',
  '-I' + meson.current_build_dir(),
]
# Without errno to set, the compiler may inline and vectorise square roots.
c_args = meson.get_compiler('c').get_supported_arguments('-fno-math-errno')
# These let it turn choices into vector lanes, and keep every width's rounding the same.
lane_args = meson.get_compiler('c').get_supported_arguments(
  '-fno-trapping-math', '-ffp-contract=off',
)

kernels = [
  'dense',
  'autoregression',
  'baseline',
  'descent',
  'lasso',
  'evidence',
  'granger',
  'moments',
  'partition',
  'proposals',
  'screening',
  'workspace',
]

foreach kernel : kernels
  py.extension_module(
    kernel,
    kernel + '.pyx',
    cython_args: cython_args,
    c_args: kernel == 'baseline' ? c_args + lane_args : c_args,
    install: true,
    subdir: 'clvar/_kernels',
  )
  py.install_sources(kernel + '.pyi', subdir: 'clvar/_kernels')
endforeach

py.install_sources('__init__.py', subdir: 'clvar/_kernels')
