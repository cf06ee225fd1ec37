# The packages come from `npm ci` in this folder, which ./run does.
bundle = custom_target(
  input: ['src/app.tsx', 'src/app.css', 'src/login.css'],
  output: ['app.js', 'app.css', 'login.css'],
  depend_files: files(
    'package-lock.json',
    'src/Buses.tsx',
    'src/Command.tsx',
    'src/Events.tsx',
    'src/Panel.tsx',
    'src/Plot.tsx',
    'src/Telemetry.tsx',
    'src/Traffic.tsx',
    'src/connection.ts',
    'src/format.ts',
    'src/hooks.ts',
    'src/theme.css',
    'src/types.ts',
    'src/wordFrame.ts',
  ),
  command: [find_program('node_modules/.bin/esbuild'), '@INPUT@', '--bundle', '--minify',
            '--format=esm', '--target=es2022', '--log-level=warning', '--outdir=@OUTDIR@'])

dashboard_files = custom_target(
  input: [bundle, 'src/index.html', 'src/login.html'],
  output: 'dashboard_files.c',
  command: [embed, 'bg_dashboard_files', '@INPUT@'],
  capture: true)
