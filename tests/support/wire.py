"""Bare clients for the simulated devices, which owe nothing to the drivers."""

import contextlib
import http.client
import json
import socket
import struct
from typing import NamedTuple
from urllib.parse import urlencode

import numpy as np
import serial

PATIENCE_S = 30


class WireTrace(NamedTuple):
    device_ns: int
    number: int
    stacks: int
    header_bytes: int
    samples: np.ndarray


class RadarClient:
    def __init__(self, rig, timeout_s=PATIENCE_S):
        self._address, self._timeout_s = rig.radar_address, timeout_s
        self._stack = contextlib.ExitStack()
        self.points = 100

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stack.close()

    def ask(self, verb, path, data=None, body=None):
        body = urlencode({"data": json.dumps(data)}) if data is not None else body
        link = http.client.HTTPConnection(self._address, timeout=self._timeout_s)
        with contextlib.closing(link):
            link.request(verb, f"/api{path}", body)
            return json.load(link.getresponse())

    def get(self, path):
        return self.ask("GET", path)["data"]

    def put(self, path, data=None, body=None):
        """The status code."""
        return self.ask("PUT", path, data, body)["status"]["status_code"]

    def acquire(self, state):
        return self.put("/nic/acquisition", {"state": state})

    def set_up(self, period_s=0.1, **gpr):
        self.points = gpr.get("points_per_trace", self.points)
        timer = {"parameters": {"period_s": period_s}}
        return self.put("/nic/setup", {"gpr0": {"parameters": gpr}, "timer": timer})

    def connect(self):
        port = self.get("/nic/gpr/data_socket")["data_socket"]["port"]
        link = self._stack.enter_context(socket.create_connection(("127.0.0.1", port), PATIENCE_S))
        self.stream = self._stack.enter_context(link.makefile("rb"))
        # A request after it, so that the unit is sure to have seen the connection.
        self.get("")

    def start(self, **setup):
        assert self.put("/nic/power", {"state": 2}) == 0
        self.connect()
        assert self.set_up(**setup) == 0
        assert self.acquire(1) == 0

    def trace(self):
        seconds, nanoseconds, number, _, stacks, size = struct.unpack(
            "<LLLLHH", self.stream.read(20)
        )
        samples = np.frombuffer(self.stream.read(size - 20 + 4 * self.points)[size - 20 :], "<f4")
        return WireTrace(seconds * 10**9 + nanoseconds, number, stacks, size, samples)

    def numbers(self, traces):
        return [self.trace().number for _ in range(traces)]


class EncoderClient:
    def __init__(self, rig):
        self.line = serial.serial_for_url(rig.encoder_port, timeout=PATIENCE_S)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        # pyserial naps on closing a socket, and leaks one whose peer has gone.
        if link := getattr(self.line, "_socket", None):
            link.close()
            self.line.is_open = False
        self.line.close()

    def read(self):
        return self.line.read_until(b"\n")

    def ask(self, command):
        self.line.write(command.encode() + b"\r\n")
        while (reply := self.read()).startswith(b"QSB"):
            pass
        return reply

    def count(self):
        return int(self.ask("R0E").split()[2], 16)

    def stream(self, ticks=64):
        for command in ("W15F", "W0303", f"W0C{ticks:X}"):
            assert self.ask(command).startswith(b"w")
        return parse_reading(self.ask("S0E"))

    def readings(self, lines):
        return [parse_reading(self.read()) for _ in range(lines)]


def parse_reading(line):
    """The count and the tick."""
    kind, register, count, tick, end = line.split()
    assert (kind, register, end, len(line)) == (b"s", b"0E", b"!", 26)
    return int(count, 16), int(tick, 16)
