# What is installed beside the program.
prefix = get_option('prefix')
sysconfdir = prefix / get_option('sysconfdir')
examples = prefix / get_option('datadir') / 'busgate' / 'examples'
paths = {'bindir': prefix / get_option('bindir'), 'sysconfdir': sysconfdir, 'examples': examples}

install_subdir('.', install_dir: examples, strip_directory: true,
  exclude_files: 'meson.build', exclude_directories: 'package')
install_subdir('../docs', install_dir: get_option('datadir') / 'doc' / 'busgate')
install_data('../README.md', install_dir: get_option('datadir') / 'doc' / 'busgate')
install_data('../schema/config.json', '../schema/openrpc.json',
  install_dir: get_option('datadir') / 'busgate' / 'schema')

configure_file(input: 'package/busgate.service.in', output: 'busgate.service', configuration: paths,
  install_dir: 'lib/systemd/system')
install_data('package/sysusers.conf', rename: 'busgate.conf', install_dir: 'lib/sysusers.d')
install_data('package/completion.bash', rename: 'busgate',
  install_dir: get_option('datadir') / 'bash-completion' / 'completions')

# The service's own configuration is the package's business, so that an install overwrites nobody's.
configure_file(input: 'package/busgate.yaml.in', output: 'service.yaml', configuration: paths,
  install_dir: examples)

custom_target(output: 'busgate.1', capture: true,
  command: [find_program('package/manual.sh'), busgate, sysconfdir, prefix / get_option('datadir')],
  install: true, install_dir: get_option('mandir') / 'man1')
