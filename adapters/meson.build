adapters = declare_dependency(
  dependencies: [protocols, libuv],
  link_with: static_library('adapters',
    run_command(list, meson.current_source_dir(), '*.c', check: true).stdout().split(),
    dependencies: [protocols, libuv],
    implicit_include_directories: false))
