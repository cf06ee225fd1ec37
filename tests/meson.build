subdir('unit')

shared_module('step_clock', 'system/support/step_clock.c')
shared_module('fake_driver', 'system/support/fake_driver.c')
shared_module('freeze', 'system/support/freeze.c')

executable('deframe', 'bench/deframe.c', dependencies: unit_dependencies)
executable('log_writer', 'bench/log_writer.c', dependencies: daemon)
executable('timer_loop', 'bench/timer_loop.c')

subdir('fuzz')
