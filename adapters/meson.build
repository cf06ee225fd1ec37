configure_file(output: 'each_adapter.h', configuration: {
  'EACH_ADAPTER(X)': run_command(list, 'names', meson.current_source_dir(),
                            'bg_adapter_type bg_adapter_\\([a-z0-9_]*\\)', check: true).stdout()})

adapters = declare_dependency(
  dependencies: [protocols, libuv],
  link_with: static_library('adapters',
    run_command(list, 'files', meson.current_source_dir(), '*.c', check: true).stdout().split(),
    dependencies: [protocols, libuv],
    implicit_include_directories: false))
