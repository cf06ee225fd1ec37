sources = ['package-lock.json']
foreach path : run_command(list, meson.current_source_dir() / 'src', '*.*',
                           check: true).stdout().split()
  sources += 'src' / path
endforeach

# The packages come from `npm ci` in this folder, which ./run does.
bundle = custom_target(
  input: ['src/app.tsx', 'src/app.css', 'src/login.css'],
  output: ['app.js', 'app.css', 'login.css'],
  depend_files: files(sources),
  command: [find_program('node_modules/.bin/esbuild'), '@INPUT@', '--bundle', '--minify',
            '--format=esm', '--target=es2022', '--log-level=warning', '--outdir=@OUTDIR@'])

dashboard_files = custom_target(
  input: [bundle, 'src/index.html', 'src/login.html'],
  output: 'dashboard_files.c',
  command: [embed, 'bg_dashboard_files', '@INPUT@'],
  capture: true)
