protocols = declare_dependency(
  include_directories: root,
  dependencies: libm,
  link_with: static_library('protocols',
    run_command(list, meson.current_source_dir(), '*.c', check: true).stdout().split(),
    include_directories: root,
    implicit_include_directories: false))
