adapters = declare_dependency(
  dependencies: [protocols, libuv],
  link_with: static_library('adapters',
    'emulated.c',
    'endpoint.c',
    'link.c',
    'serial.c',
    'serial_port.c',
    'table.c',
    'tcp.c',
    'tcp_client.c',
    'tcp_server.c',
    dependencies: [protocols, libuv],
    implicit_include_directories: false))
