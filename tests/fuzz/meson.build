# With another compiler they are still built, so that they are linted and cannot rot.
is_fuzzing = '-fsanitize=fuzzer-no-link' in get_option('c_args')
fuzz_options = {
  'dependencies': unit_dependencies,
  'c_args': '-DFUZZ_SOURCE="@0@"'.format(meson.project_source_root()),
}
fuzz_support = static_library('fuzz_support', 'jobs.c', 'wire.c', kwargs: fuzz_options)

fuzzers = []
foreach name : ['card', 'config', 'csv', 'decoders', 'engines', 'expressions', 'log_blocks',
                'parcels', 'word_link']
  fuzzers += build_target('fuzz_' + name, 'fuzz_' + name + '.c', kwargs: fuzz_options,
    target_type: is_fuzzing ? 'executable' : 'static_library',
    link_with: [fuzz_support, unit_support],
    link_args: '-fsanitize=fuzzer')
endforeach
alias_target('fuzzers', fuzzers)
