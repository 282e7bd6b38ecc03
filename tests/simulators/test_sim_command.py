import socket
from types import SimpleNamespace

from support.processes import Run, borewave
from support.wire import EncoderClient, RadarClient

from borewave.simulators.faults import FAULTS


def test_it_serves_both_devices_with_their_faults_until_it_is_told_to_end():
    with Run("sim", "--fault", "low_battery=9.5") as sim:
        ready = sim.event("ready")
        rig = SimpleNamespace(radar_address=ready["radar"], encoder_port=ready["encoder"])
        with RadarClient(rig) as radar, EncoderClient(rig) as encoder:
            assert radar.get("/nic/status")["power"]["input_voltage"] == 9.5
            radar.start(period_s=0.01)
            assert radar.numbers(2) == [1, 2]
            assert encoder.ask("R14") == b"r 14 00001213 !\r\n"
            sim.process.terminate()
            assert sim.wait() == 0
        assert sim.messages == ""


def test_a_busy_port_gets_one_line():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = borewave("sim", "--http-port", port)
    assert done.returncode == 2
    assert done.stderr.startswith(f"error: Port {port} cannot be opened")
    assert done.stderr.count("\n") == 1


def test_help_lists_every_fault():
    lines = borewave("sim", "--help").stdout.splitlines()
    assert set(FAULTS) <= {line.split()[0] for line in lines if line.strip()}
