# test_NAME.c is a program; every other file is shared between them. The two peers are independent
# HDLC implementations, which are linked into tests only.
unit_dependencies = [daemon, dependency('cmocka'), dependency('libosmocore'), dependency('spandsp')]

unit_programs = []
unit_shared = []
foreach path : run_command(list, meson.current_source_dir(), '*.c', check: true).stdout().split()
  if path.split('/')[-1].startswith('test_')
    unit_programs += path
  else
    unit_shared += path
  endif
endforeach

unit_support = static_library('unit_support', unit_shared, dependencies: unit_dependencies)
foreach path : unit_programs
  name = path.split('/')[-1].split('.')[0]
  test(name, executable(name, path, dependencies: unit_dependencies, link_with: unit_support))
endforeach
