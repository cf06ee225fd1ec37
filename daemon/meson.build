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

schema_paths = ['../schema/log.sql']
foreach path : run_command(list, meson.project_source_root() / 'schema' / 'results', '*.json',
                           check: true).stdout().split()
  schema_paths += '../schema/results' / path
endforeach

schema_files = custom_target(
  input: schema_paths,
  output: 'schema_files.c',
  command: [embed, 'bg_schema_files', '@INPUT@'],
  capture: true)

left_out = ['main.c'] + (libnats.found() ? ['forward/no_relay.c'] : ['forward/broker.c',
  'forward/follower.c', 'forward/forwarder.c', 'forward/relay.c', 'forward/worker.c'])
daemon_sources = []
foreach path : run_command(list, meson.current_source_dir(), '*.c', check: true).stdout().split()
  if path not in left_out and not path.startswith('extension/')
    daemon_sources += path
  endif
endforeach

daemon = declare_dependency(
  dependencies: daemon_dependencies,
  link_with: static_library('daemon', daemon_sources, dashboard_files, schema_files,
    dependencies: daemon_dependencies,
    implicit_include_directories: false))

subdir('extension')
