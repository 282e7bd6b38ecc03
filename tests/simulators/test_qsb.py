import sys

import pytest
import serial
from msgspec.structs import replace
from support.wire import EncoderClient

from borewave.simulators.demo import demo_survey
from borewave.simulators.rig import Rig

PORTS = [
    "socket",
    pytest.param("pty", marks=pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")),
]


@pytest.fixture
def rig():
    with Rig(demo_survey("vrp"), shared_clock=True) as rig:
        yield rig


@pytest.fixture
def encoder(rig):
    with EncoderClient(rig) as encoder:
        yield encoder


def test_it_leaves_the_factory_counting_modulo_500(rig, encoder):
    rig.place(1.03)
    assert encoder.ask("R0E") == b"r 0E 00000078 !\r\n"
    encoder.ask("W0303")
    rig.place(2.03)
    assert encoder.count() == 120 + 4000


@pytest.mark.parametrize(
    ("commands", "count"),
    [
        (["W0303"], 2**32 - 400),
        (["W0301"], 2**32 - 100),
        (["W0303", "W04100"], 400),
        (["W0303", "W04004"], 0),
        (["W030B"], 0),
        (["W0303", "W081000", "W0A0"], 0x1000 - 400),
    ],
)
def test_the_mode_registers_steer_the_counter(rig, encoder, commands, count):
    assert all(encoder.ask(command).startswith(b"w") for command in commands)
    rig.place(-0.1)
    assert encoder.count() == count


def test_replies_take_the_chosen_form_and_name_refusals(encoder):
    assert encoder.ask("W097") == b"e 09 00000007 !\r\n"
    assert encoder.ask("R10").startswith(b"x 10")
    assert encoder.ask("hello").startswith(b"x")
    assert encoder.ask("W03\bR08") == b"r 08 000001F3 !\r\n"
    assert encoder.ask("W155") == b"w150000000500000000!\n"


@pytest.mark.parametrize("kind", PORTS)
def test_it_streams_at_once_and_then_each_interval_until_a_read(kind):
    survey = demo_survey("vrp")
    survey = replace(survey, encoder=replace(survey.encoder, counts_per_m=1024, reverse=True))
    with Rig(survey, shared_clock=True, serial=kind) as rig, EncoderClient(rig) as encoder:
        assert encoder.stream(ticks=64) == (0, 0)
        rig.lower_to(-5.0, 1.0, uneven=False)
        rig.wait(0.3)
        assert encoder.readings(2) == [(128, 64), (256, 128)]
        assert encoder.count() == 307
        assert not rig.streaming


def test_a_threshold_holds_back_small_changes(rig, encoder):
    encoder.ask("W0B64")
    encoder.stream(ticks=512)
    rig.lower_to(1.0, 0.01, uneven=False)
    rig.wait(6.0)
    assert encoder.readings(2) == [(120, 3 * 512), (240, 6 * 512)]


def test_a_reset_sends_the_banner_and_keeps_only_what_was_saved(rig, encoder):
    for command in ("W0810", "W163", "W0303"):
        encoder.ask(command)
    rig.place(1.0)
    rig.inject("encoder_reset")
    assert encoder.read() == b"QSB-S  0E!\r\n"
    assert [encoder.ask(read).split()[2] for read in ("R03", "R08", "R0E")] == [
        b"0000004F",
        b"00000010",
        b"00000000",
    ]


@pytest.mark.parametrize("kind", PORTS)
@pytest.mark.parametrize("coming_back", ["encoder_return", "encoder_rename"])
def test_unplugged_it_fails_and_comes_back_with_no_count(kind, coming_back):
    with Rig(demo_survey("vrp"), shared_clock=True, serial=kind) as rig:
        name = rig.encoder_port
        with EncoderClient(rig) as encoder:
            encoder.stream()
            rig.place(1.01)
            rig.inject("encoder_unplug")
            with pytest.raises(serial.SerialException):
                encoder.read()
        rig.inject(coming_back)
        assert (rig.encoder_port == name) == (coming_back == "encoder_return")
        with EncoderClient(rig) as encoder:
            assert encoder.count() == 0


def test_garbled_and_silent_spells_end(rig, encoder):
    encoder.stream(ticks=512)
    rig.inject("encoder_garble")
    rig.inject("encoder_silent=2@3.5")
    rig.wait(6.0)
    for _ in range(3):
        with pytest.raises((ValueError, AssertionError)):
            encoder.readings(1)
    assert encoder.readings(1) == [(0, 6 * 512)]


def test_the_count_wraps_and_the_clock_is_about_to():
    with Rig(demo_survey("vrp"), faults=["encoder_wrap"]) as rig, EncoderClient(rig) as encoder:
        count, tick = encoder.stream(ticks=0xFFFF)
        assert (count, tick) == (2**31 - 2000, 2**32 - 1024)
        rig.place(1.0)
        assert encoder.count() == 2**31 + 2000
