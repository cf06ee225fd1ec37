daemon_dependencies = [
  adapters,
  libnats,
  libsystemd,
  dependency('jansson', version: '>= 2.14'),
  dependency('libwebsockets', version: '>= 4.1'),
  dependency('libzstd'),
  dependency('openssl', version: '>= 3.0'),
  dependency('sqlite3'),
  dependency('threads'),
  dependency('yaml-0.1'),
]

configure_file(output: 'each_method_table.h', configuration: {
  'EACH_METHOD_TABLE(X)': run_command(list, 'names', meson.current_source_dir(),
                            'bg_method bg_\\([a-z_]*\\)_methods..', check: true).stdout()})
configure_file(output: 'each_command_table.h', configuration: {
  'EACH_COMMAND_TABLE(X)': run_command(list, 'names', meson.current_source_dir(),
                            'bg_cli_command bg_\\([a-z_]*\\)_commands..', check: true).stdout()})

schema_paths = []
foreach pattern : ['*.sql', '*.json']
  foreach path : run_command(list, 'files', meson.project_source_root() / 'schema', pattern,
                             check: true).stdout().split()
    schema_paths += '../schema' / path
  endforeach
endforeach

schema_files = custom_target(
  input: schema_paths,
  output: 'schema_files.c',
  command: [embed, 'bg_schema_files', '@INPUT@'],
  capture: true)

left_out = ['main.c'] + (libnats.found() ? ['forward/no_relay.c'] : ['forward/broker.c',
  'forward/follower.c', 'forward/forwarder.c', 'forward/relay.c', 'forward/worker.c'])
daemon_sources = []
foreach path : run_command(list, 'files', meson.current_source_dir(), '*.c', check: true).stdout().split()
  if path not in left_out and not path.startswith('extension/')
    daemon_sources += path
  endif
endforeach

daemon = declare_dependency(
  dependencies: daemon_dependencies,
  link_with: static_library('daemon', daemon_sources, dashboard_files, schema_files,
    dependencies: daemon_dependencies,
    implicit_include_directories: false))

if import('fs').exists('extension/meson.build')
  subdir('extension')
endif
