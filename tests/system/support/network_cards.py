"""TUN devices of type raw HDLC, which stand in for the kernel's hdlcN."""
import ctypes
import fcntl
import os
import socket
import struct

import pytest

CLONE_NEWNET, SIOCSIFFLAGS, IFF_UP = 0x40000000, 0x8914, 1
TUNSETIFF, TUNSETLINK, IFF_TUN, ARPHRD_RAWHDLC = 0x400454CA, 0x400454CD, 1, 518


def set_flags(name, flags):
    with socket.socket() as any_socket:
        fcntl.ioctl(any_socket, SIOCSIFFLAGS, struct.pack("16sH22x", name.encode(), flags))


def enter_own_network(cleanup):
    """A network namespace that only this thread and its children are in."""
    libc = ctypes.CDLL(None)
    home = cleanup.enter_context(open("/proc/thread-self/ns/net"))
    if not os.access("/dev/net/tun", os.W_OK) or libc.unshare(CLONE_NEWNET) < 0:
        pytest.skip("needs /dev/net/tun and the right to make a network namespace")
    cleanup.callback(libc.setns, home.fileno(), CLONE_NEWNET)
    set_flags("lo", IFF_UP)


def new_card(name):
    """Each read or write is one frame, behind four octets of packet information."""
    card = open("/dev/net/tun", "r+b", buffering=0)
    fcntl.ioctl(card, TUNSETIFF, struct.pack("16sH22x", name.encode(), IFF_TUN))
    return card


def make_ready(card, name):
    fcntl.ioctl(card, TUNSETLINK, ARPHRD_RAWHDLC)
    set_flags(name, IFF_UP)
