cmocka = dependency('cmocka')

foreach name : ['artp_engines', 'artp_packets', 'hdlc', 'inputs', 'log', 'queue', 'schedule']
  test(name, executable('test_' + name, 'test_' + name + '.c', dependencies: [daemon, cmocka]))
endforeach
