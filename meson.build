project('busgate', 'c',
  version: '0.1.0',
  meson_version: '>= 1.0',
  default_options: ['c_std=c11', 'buildtype=debugoptimized', 'warning_level=2'])

cc = meson.get_compiler('c')
add_project_arguments(
  '-D_GNU_SOURCE',
  '-DBG_VERSION="@0@"'.format(meson.project_version()),
  '-fstack-protector-strong',
  # A fused multiply-add rounds differently, and a replay must agree with the live run anywhere.
  '-ffp-contract=off',
  cc.get_supported_arguments('-Wshadow', '-Wstrict-prototypes', '-Wmissing-prototypes', '-Wvla',
                             '-Wformat-security', '-Wno-missing-field-initializers'),
  language: 'c')

libsystemd = dependency('libsystemd', required: get_option('systemd'))
if libsystemd.found()
  add_project_arguments('-DBG_WITH_SYSTEMD', language: 'c')
endif

libnats = dependency('libnats', version: '>= 3.4', required: get_option('nats'))
if libnats.found()
  add_project_arguments('-DBG_WITH_NATS', language: 'c')
endif

root = include_directories('.')
libm = cc.find_library('m')
libuv = dependency('libuv')
embed = find_program('daemon/support/embed.sh')
list = find_program('daemon/support/list.sh')

subdir('protocols')
subdir('adapters')
subdir('web')
subdir('daemon')

busgate = executable('busgate', 'daemon/main.c', dependencies: daemon, pie: true, install: true)
subdir('config')

if get_option('tests')
  subdir('tests')
endif
