"""Carrying packets over UDP or a serial port. A packet is the start of a fingerprint, then one frame."""

import argparse
import collections
import contextlib
import os
import select
import socket
import termios
import time
import tty
from typing import Any, Protocol

from .output import CommandError

RESEND_INTERVAL = 0.2
_MOST_PACKET = 4096
_END, _ESC, _ESCAPED_END, _ESCAPED_ESC = b"\xc0", b"\xdb", b"\xdb\xdc", b"\xdb\xdd"


class Link(Protocol):
    name: str
    interval: float
    """Seconds to wait for an answer before re-sending."""

    def send(self, packet: bytes, peer: Any) -> None:
        """May lose the packet, as any link may."""

    def receive(self, timeout: float) -> tuple[bytes, Any] | None:
        """A packet and where it came from."""

    def close(self) -> None: ...


class UdpLink:
    """A pusher listens at the address, and a validator sends to it."""

    interval = RESEND_INTERVAL

    def __init__(self, address: str, listen: bool) -> None:
        host, _, port = address.rpartition(":")
        if not port.isdecimal() or not int(not listen) <= int(port) <= 65535:
            raise CommandError(f"--udp takes PORT or HOST:PORT, not {address}")
        self._listens = listen
        try:
            found = socket.getaddrinfo(host.strip("[]") or "127.0.0.1", int(port), type=socket.SOCK_DGRAM)
            # So that both ends of `localhost`, and one given only the port, meet.
            family, *_, place = min(found, key=lambda each: each[0] != socket.AF_INET)
            self._socket = socket.socket(family, socket.SOCK_DGRAM)
            (self._socket.bind if listen else self._socket.connect)(place)
        except OSError as error:
            raise CommandError(f"cannot use UDP at {address}: {error.strerror}. Try another address") from None
        # Room for a packet from each of many devices at once. The system may grant less.
        with contextlib.suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        host, port = (self._socket.getsockname() if listen else place)[:2]  # type: ignore[assignment]
        self.name = f"[{host}]:{port}" if family == socket.AF_INET6 else f"{host}:{port}"

    def send(self, packet: bytes, peer: Any) -> None:
        with contextlib.suppress(OSError):
            if not self._listens:
                self._socket.send(packet)
            elif peer is not None:
                self._socket.sendto(packet, peer)

    def receive(self, timeout: float) -> tuple[bytes, Any] | None:
        self._socket.settimeout(max(timeout, 0))
        try:
            return self._socket.recvfrom(_MOST_PACKET)
        except OSError:  # Silence, or word that nobody listens yet.
            return None

    def close(self) -> None:
        self._socket.close()


class SerialLink:
    """SLIP (RFC 1055) at 8N1, with no flow control."""

    def __init__(self, path: str, baud: int, max_frame: int) -> None:
        speed = getattr(termios, f"B{baud}", None)
        if speed is None:
            raise CommandError(f"this system has no baud rate {baud}: try a standard one, such as 115200")
        self.name = path
        # Time for two frames to cross, at ten bits a byte.
        self.interval = RESEND_INTERVAL + 20 * max_frame / baud
        self._partial = b""
        self._packets: collections.deque[bytes] = collections.deque()
        self._port = os.open(path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        try:
            tty.setraw(self._port, termios.TCSANOW)
            _, output, _, local, _, _, characters = termios.tcgetattr(self._port)
            control = termios.CS8 | termios.CREAD | termios.CLOCAL
            termios.tcsetattr(self._port, termios.TCSANOW, [0, output, control, local, speed, speed, characters])
        except termios.error:
            self.close()
            raise CommandError(f"{path} is not a serial port: name one, such as /dev/ttyUSB0") from None

    def send(self, packet: bytes, peer: Any) -> None:
        data = _END + packet.replace(_ESC, _ESCAPED_ESC).replace(_END, _ESCAPED_END) + _END
        while data and self._wait(select.POLLOUT, self.interval):
            with contextlib.suppress(BlockingIOError):
                data = data[os.write(self._port, data) :]

    def receive(self, timeout: float) -> tuple[bytes, Any] | None:
        deadline = time.monotonic() + timeout
        while not self._packets and self._wait(select.POLLIN, deadline - time.monotonic()):
            with contextlib.suppress(BlockingIOError):
                *whole, partial = (self._partial + os.read(self._port, _MOST_PACKET)).split(_END)
                self._partial = partial[-2 * _MOST_PACKET :]
                self._packets.extend(
                    each.replace(_ESCAPED_END, _END).replace(_ESCAPED_ESC, _ESC) for each in whole if each
                )
            if time.monotonic() >= deadline:
                break
        return (self._packets.popleft(), self.name) if self._packets else None

    def _wait(self, event: int, timeout: float) -> bool:
        poll = select.poll()
        poll.register(self._port, event)
        ready = poll.poll(1000 * max(timeout, 0))
        if ready and ready[0][1] & (select.POLLHUP | select.POLLERR):
            raise CommandError(f"{self.name} was disconnected. Nothing is lost: reconnect it and run the command again")
        return bool(ready)

    def close(self) -> None:
        os.close(self._port)


def has_link(options: argparse.Namespace) -> bool:
    return options.udp is not None or options.serial is not None


def open_link(options: argparse.Namespace, role: str) -> Link:
    if options.serial is not None:
        return SerialLink(options.serial, options.baud, options.max_frame)
    if options.udp is None:
        raise CommandError("say where the peer is, with --udp or --serial")
    return UdpLink(options.udp, listen=role == "pusher")
