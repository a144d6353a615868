"""The TDS 694C driver against its mock, judged by the room's own paths."""

from contextlib import ExitStack

import numpy as np
import pytest
from pydantic import ValidationError

from correction import InputError
from correction.methods.hardware_gate import gate_captures, ungated_s21
from firmware_host import InstrumentError, OutOfRange, ScopeSettings, Waiter, make_scope
from hw_mocks import SimulatedKit
from hw_mocks.polarised_room import PolarisedRoom

CARRIER_HZ = 1.7e9


class Rig:
    def __init__(self, stack, kit):
        self.stack, self.kit, self.mock = stack, kit, kit.scope

    def connect(self, memory=None, waiter=None, **changes):
        self.scope = make_scope(
            ScopeSettings(**self.kit.settings()["scope"] | changes), waiter or Waiter(), memory=memory
        )
        self.stack.callback(self.scope.close)
        self.scope.open()
        return self

    def capture(self, angle_deg=0.0, averages=1):
        self.kit.turntable.angle_deg = lambda at: angle_deg
        self.scope.acquire(averages)
        self.kit.turntable.angle_deg = lambda at: angle_deg + 77  # it may move on now
        return self.scope.read()

    def measure(self, angle_deg=0.0, averages=1):
        capture = self.capture(angle_deg, averages)
        (true,) = PolarisedRoom().s21(np.array([CARRIER_HZ]), np.array([float(angle_deg)]))
        found = ungated_s21(capture.signal, capture.reference, capture.step_s, CARRIER_HZ)
        assert abs(found - true) < 2e-4  # 1 % of the peak
        return capture

    def gate(self, angles_deg):
        captures = [self.capture(angle_deg) for angle_deg in angles_deg]
        signal, reference = [each.signal for each in captures], [each.reference for each in captures]
        return gate_captures(signal, reference, captures[0].step_s, CARRIER_HZ)


class Memory(dict):
    def load(self):
        return dict(self)

    def save(self, found):
        self.clear()
        self.update(sorted(found.items()))


@pytest.fixture
def rig(tmp_path):
    with ExitStack() as stack:
        yield Rig(stack, stack.enter_context(SimulatedKit(tmp_path, scope=True, speed=200)))


@pytest.mark.parametrize("link", ["address", "socket_address"])
@pytest.mark.parametrize("odd", [{}, {"HEAD": "0", "VERB": "0", "CH1:POS": "2", "DAT:ENC": "SRIbinary"}])
def test_every_capture_is_fresh_and_the_set_up_comes_back(rig, link, odd):
    rig.mock.state |= odd
    rig.mock.traps.stale_polls = 3
    found = dict(rig.mock.state)
    rig.connect(address=getattr(rig.mock, link))
    assert list(rig.mock.commands) == ["*IDN?"]
    assert (rig.kit.range_hz, set(rig.kit.settings())) == ((CARRIER_HZ, CARRIER_HZ), {"scope", "tower"})
    for angle_deg in (0, 60, 90, 0):
        assert rig.measure(angle_deg).step_s == pytest.approx(1e-10, rel=1e-6, abs=0)
    rig.scope.close()
    assert (rig.mock.state, list(rig.mock.events)) == (found, [])


def test_the_office_is_gated_and_a_tight_room_refused(rig):
    angles_deg = np.arange(-75, 76, 15)
    gated, true_db = rig.connect().gate(angles_deg), rig.kit.truth_db(CARRIER_HZ, angles_deg)
    gated_db, raw_db = (20 * np.log10(np.abs(each) / np.abs(each).max()) for each in (gated.field, gated.raw))
    assert np.abs(gated_db - true_db).mean() < 0.1 < 0.88 < np.abs(raw_db - true_db).mean()
    assert (gated.stop_ns - gated.start_ns, gated.warnings) == (pytest.approx(3.2, abs=0.6), ())
    rig.kit.choose(room="tight")
    with pytest.raises(InputError, match=r"needs 1\.5 ns"):
        rig.gate(angles_deg)


def test_averaging_lowers_the_noise(rig):
    once, averaged = (rig.connect().measure(90, averages).signal[:100].std() for averages in (1, 16))
    assert 2.5 < once / averaged < 6
    with pytest.raises(OutOfRange, match="1 to 1000"):
        rig.scope.acquire(0)


def test_the_scale_follows_the_signal_until_none_is_left(rig):
    rig.connect(trigger_level_v=0.1).measure(0)
    assert float(rig.mock.state["CH1:SCA"]) > 0.01
    rig.measure(90)
    assert float(rig.mock.state["CH1:SCA"]) == 0.01
    rig.mock.traps.amplitude_v = 6
    with pytest.raises(InstrumentError, match=r"CH2 clips.*attenuator"):
        rig.measure()


@pytest.mark.parametrize("fault", [{"amplitude_v": 0}, {"ignore_run": True}])
def test_an_old_record_is_never_passed_on(rig, fault):
    rig.connect(timeout_s=0.4, poll_s=0.05).measure()
    vars(rig.mock.traps).update(fault)
    with pytest.raises(InstrumentError, match="no fresh capture"):
        rig.measure(90)
    with pytest.raises(InstrumentError, match="no finished capture"):
        rig.scope.read()


def test_a_trigger_in_mid_burst_is_taken_again(rig):
    rig.connect(trigger="auxiliary").measure()
    rig.mock.traps.mid_burst = 2
    assert np.abs(rig.measure().reference[:40]).max() < 0.3
    rig.mock.traps.mid_burst = 100
    with pytest.raises(InstrumentError, match="being switched on"):
        rig.measure()


@pytest.mark.parametrize(
    ("query", "change", "words"),
    [
        ("CURV", lambda data: data[:-40], "where its header says"),
        ("WFMP", lambda data: data.replace(b"YMULT", b"Y"), "lacks the scale"),
        ("WFMP", lambda data: data.replace(b"MSB", b"LSB"), "format changed"),
        ("BUSY", lambda data: b"\xff\n", "garbled"),
    ],
)
def test_a_bad_reply_is_an_error_and_reopening_cures_it(rig, query, change, words):
    rig.connect().measure()
    rig.mock.garble(change, query)
    with pytest.raises(InstrumentError, match=words):
        rig.measure()
    rig.scope.close()
    rig.scope.open()
    rig.measure(30)


def test_a_turned_time_base_is_noticed(rig):
    rig.connect().measure()
    rig.mock.state["HOR:MAI:SCA"] = "1E-08"
    with pytest.raises(InstrumentError, match="front panel"):
        rig.measure()
    rig.measure()


def test_the_set_up_outlives_a_lost_link_and_the_process(rig):
    found, memory = dict(rig.mock.state), Memory()
    rig.connect(memory).measure()
    rig.mock.drop_link()
    with pytest.raises(InstrumentError, match=r"scope\.timeout_s"):
        rig.measure()
    rig.connect(memory).scope.release()
    assert (rig.mock.state, memory) == (found, {})


def test_an_abort_ends_the_wait_for_a_trigger(rig):
    class Impatient(Waiter):
        def sleep(self, duration_s):
            if duration_s:
                raise KeyError

    found, rig.mock.traps.amplitude_v = dict(rig.mock.state), 0
    with pytest.raises(KeyError):
        rig.connect(waiter=Impatient()).measure()
    rig.scope.close()
    assert rig.mock.state == found


def test_another_instrument_and_one_channel_for_both_are_refused(rig):
    rig.mock.garble(lambda data: data.replace(b"694C", b"210"))
    with pytest.raises(InstrumentError, match="not a TDS 694C"):
        rig.connect()
    with pytest.raises(ValidationError, match="use two inputs"):
        rig.connect(signal_channel=2)
