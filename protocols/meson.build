configure_file(output: 'each_protocol.h', configuration: {
  'EACH_PROTOCOL(X)': run_command(list, 'names', meson.current_source_dir(),
                            'bg_protocol bg_protocol_\\([a-z0-9_]*\\)', check: true).stdout()})

protocols = declare_dependency(
  include_directories: root,
  dependencies: libm,
  link_with: static_library('protocols',
    run_command(list, 'files', meson.current_source_dir(), '*.c', check: true).stdout().split(),
    include_directories: root,
    implicit_include_directories: false))
