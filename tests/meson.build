subdir('unit')

shared_module('step_clock', 'system/support/step_clock.c')
