import math
import random
from array import array
from contextlib import closing

import pytest

from tests.support.baresip import LEVEL, RATE, level_of
from trunkline.audio import sounds
from trunkline.audio.srtp import Opener, Sealer
from trunkline.client import RtpPeer
from trunkline.media import rtcp
from trunkline.media.end import End, bound
from trunkline.media.jitter import JitterBuffer
from trunkline.media.latch import Latch
from trunkline.media.recorder import Recorder
from trunkline.media.sender import HEADER
from trunkline.v1.media_pb2 import EndOrder
from trunkline.v1.phones_pb2 import SrtpKeys


def tone(hertz, frames):
    samples = (round(LEVEL * math.sin(2 * math.pi * hertz * n / RATE)) for n in range(160 * frames))
    sound = array("h", samples).tobytes()
    return [sound[320 * n : 320 * (n + 1)] for n in range(frames)]


def played(arrivals, frames):
    """`arrivals` has the frames that come before each tick. Timestamps wrap on the way."""
    buffer, heard = JitterBuffer(), []
    for batch in arrivals:
        for n in batch:
            buffer.add(7, (160 * (n - 20)) % 2**32, frames[n])
        heard.append(buffer.take())
    return heard


def test_a_mix_gets_every_sample_in_order_though_packets_are_late_swapped_and_repeated():
    frames, chance, arrivals = tone(437, 200), random.Random(1), [[] for _ in range(203)]
    for n in range(200):
        for _ in range(chance.choice([1, 1, 2])):
            arrivals[n + (n and chance.randint(0, 3))].insert(0, n)
    assert played(arrivals, frames) == [None] * 3 + frames


def test_a_lost_packet_is_concealed_and_a_long_gap_fades_to_silence():
    frames = tone(400, 40)
    heard = played([[n] * (n != 10 and not 20 <= n < 30) for n in range(40)], frames)[3:]
    assert heard[:20] == frames[:20]
    levels = [each and round(level_of(array("h", each), 400) / LEVEL, 1) for each in heard[20:25]]
    assert (levels, heard[30:]) == (
        [1, 0.5, pytest.approx(0.25, abs=0.06), None, None],
        frames[30:37],
    )


def test_a_sender_whose_clock_is_slow_or_jumps_is_followed():
    frames = tone(400, 100)
    slow = played([[n - n // 10] if n % 10 else [] for n in range(1, 100)], frames)
    assert sum(each is None for each in slow) < 10
    assert played([[n] for n in (*range(10), *range(80, 90))], frames)[-1] == frames[86]


@pytest.mark.parametrize("codec", [sounds.PCMU, sounds.PCMA])
def test_each_law_becomes_the_other(codec):
    other = sounds.transcode(sounds.encode(tone(400, 1)[0], codec), codec)
    heard = array("h", sounds.decode(other, sounds.PCMU + sounds.PCMA - codec))
    # Each law rounds by half of its step, which is 256 at this level.
    assert list(heard) == pytest.approx(list(array("h", tone(400, 1)[0])), abs=256)


def test_loss_and_jitter_are_counted_across_a_wrap_and_reported():
    got = rtcp.Reception()
    for n in (each for each in range(1_000) if each % 10 != 5):
        got.count(7, (65_000 + n) % 2**16, 160 * n, n / 50 + 0.004 * (n % 2))
    assert (got.received, got.lost) == (900, 100)
    assert got.mean_jitter_s == pytest.approx(0.004 * 8 / 9, rel=0.15)
    report = rtcp.read(rtcp.write(9, rtcp.Sent(1.0, 2, 3, 4), got.block(20)))
    assert (report.ssrc, report.losses) == (9, {7: pytest.approx(0.1, abs=0.005)})


@pytest.mark.parametrize(("lasted_s", "count"), [(0, 1), (1, 1), (4, 2), (4.5, 3), (5, 3)])
def test_a_recording_of_any_length_ends_in_just_one_last_piece(lasted_s, count):
    recorder = Recorder("id", 0, 0, 2)
    pieces = recorder.cut(lasted_s) + recorder.cut(lasted_s, is_last=True)
    assert [each.is_last for each in pieces] == [False] * (count - 1) + [True]


@pytest.mark.parametrize("first_s", [0.0625 + n / 8 for n in range(8)])
def test_a_crash_finds_one_piece_in_a_recorder_whenever_its_checks_fall(first_s):
    recorder, held_s, pieces = Recorder("id", 0, 0, 2), [], []
    for now in (first_s + n for n in range(20)):
        held_s.append(now - recorder.offset / RATE)
        pieces += recorder.cut(now)
    assert max(held_s[:3]) < 3 and max(held_s[3:]) == 2.5
    assert {each.length for each in pieces[1:]} == {2 * RATE}


def test_only_the_phone_can_move_its_audio():
    def sends(source, times, at, is_continuation=False):
        return [latch.admits(source, is_continuation, at) for _ in range(times)][-1]

    def agree(port, at, **direction):
        latch.agree(RtpPeer(host="10.0.0.1", port=port, source_host=old[0], **direction), None, at)

    nowhere, old, new, neighbour = (("203.0.113.1", port) for port in range(4))
    latch = Latch()
    agree(4_000, 0)
    assert (latch.destination, sends(("198.51.100.1", 1), 9, 0), sends(nowhere, 9, 0)) == (
        None,
        False,
        False,
    )
    assert (sends(old, 2, 0), sends(old, 1, 0), latch.destination) == (False, True, old)
    agree(4_000, 1, sends=True)
    assert not sends(neighbour, 9, 5)
    agree(4_002, 10)
    assert (sends(old, 9, 10.3), sends(new, 3, 10.4), latch.destination) == (False, True, new)
    assert sends(neighbour, 3, 20, is_continuation=True)


def test_junk_at_a_port_does_not_hold_the_phones_packets_up():
    with bound("127.0.0.1", 0) as phone, bound("127.0.0.1", 0) as stranger:
        peer = RtpPeer(host="127.0.0.1", port=phone.getsockname()[1])
        with closing(
            End(EndOrder(end={"peer": peer}), "127.0.0.1", [], lambda news: None, 0)
        ) as end:
            for _ in range(50):
                stranger.sendto(b"x", end.rtp.getsockname())
            phone.sendto(b"\x80" + bytes(171), end.rtp.getsockname())
            end.catch_up(0)
            assert end.reception.received == 1


def srtp_pair():
    keys = SrtpKeys(inbound=bytes(range(30)), outbound=bytes(range(30)))
    return Sealer(keys), keys


def rtp(sequence):
    return HEADER.pack(0x80, 0, sequence % 2**16, 0, 7) + b"sound"


@pytest.mark.parametrize("wraps", [0, 1, 2, 40])
def test_a_replica_that_takes_over_finds_how_often_the_sequence_has_wrapped(wraps):
    phone, keys = srtp_pair()
    for sequence in range(0, wraps * 2**16 + 1, 2**14):
        phone.seal(rtp(sequence))
    opener = Opener(keys)
    for sequence in (1, 2):
        assert opener.open(phone.seal(rtp(sequence)), 7, sequence, 0) == rtp(sequence)


def test_a_forged_or_replayed_packet_is_not_opened():
    phone, keys = srtp_pair()
    opener, sealed = Opener(keys), phone.seal(rtp(1))
    opened = [opener.open(each, 7, 1, now) for now, each in enumerate([rtp(1) * 2, sealed, sealed])]
    assert opened == [b"", rtp(1), b""]
