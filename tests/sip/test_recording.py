"""Recordings, judged by which party's tone is where."""

import asyncio
import signal
import time
from functools import partial

from tests.support.baresip import RATE
from tests.support.bucket import start_bucket
from tests.support.live_phones import MUSIC
from tests.support.recorded import finished, seconds_of, talk_for, tones_in
from tests.support.waiting import collect, until
from trunkline.client import Supervision
from trunkline.client.verbs import act_on_line
from trunkline.protocol.verbs.calls import CALL_VERBS


async def act(client, number, word, **values):
    call_id = (await client.get_line(number)).call_id
    return await act_on_line(client, number, CALL_VERBS[word], values, call_id)


async def test_each_channel_has_just_the_right_tones_at_each_time(cluster, studio):
    def expect(left, *heard):
        """The caller is listened to for a while, which is the stretch that is checked."""
        caller.hears(call, *heard)
        began = time.time()
        for _ in range(4):
            caller.hears(call, *heard)
        stages.append((began, time.time(), left, {getattr(e, "number", e) for e in heard}))

    def has_sound_since(moment):
        """Nothing that the caller hears shows that media has resumed. No silent piece is kept."""
        pieces = cluster.folder.glob(f"audio/*/recordings/{take.id}/[!.]*")
        offset = (moment - take.start_time.ToMilliseconds() / 1_000) * RATE
        return any(int(each.name.partition(".")[0]) > offset for each in pieces)

    (client, phones), stages = await studio(), []
    caller, ann, bob, boss, expert = (phones.add(str(n)) for n in range(201, 206))
    call = caller.do("dial", "700")
    bob.rung()
    ann.do("answer", with_ann := ann.rung())
    expect({"201"}, ann)
    ann.hold(with_ann)
    expect({"201"}, MUSIC)
    ann.hold(with_ann, False)
    await client.agents.supervise("ann", "204", Supervision.WHISPER)
    boss.do("answer", listening := boss.rung())
    ann.hears(with_ann, caller, boss)
    expect({"201"}, ann)
    boss.do("hang_up", listening)
    await act(client, "202", "consult", callee="205")
    expert.do("answer", with_expert := expert.rung())
    expert.hears(with_expert, ann)
    expect({"201"}, MUSIC)
    await act(client, "202", "join")
    expect({"201"}, ann, expert)
    await act(client, "202", "complete")
    expect({"201"}, expert)
    await act(client, "205", "record", change="pause")
    expect(None, expert)
    await act(client, "205", "record", change="resume")
    take = (await client.get_line("201")).media.recording
    until(partial(has_sound_since, time.time()), "the recording to go on")
    expect({"201"}, expert)
    phones.hang_up_all()

    recording, left, right = await finished(client)
    start_s = recording.start_time.ToMilliseconds() / 1_000
    for began, ended, said, heard in stages:
        stretch = slice(int((began - start_s) * RATE), int((ended - start_s) * RATE))
        if said is None:
            assert not any(left[stretch] + right[stretch]), "a pause is not silent"
        else:
            found = (tones_in(left[stretch], phones), tones_in(right[stretch], phones))
            assert found == (said, heard - {MUSIC})
            assert max(right[stretch]) > 1_000
    history = await client.history.call(recording.call_id)
    assert [len(each.pauses) for each in history.recordings] == [1]
    for wanted, count in (({"agent": "ann"}, 1), ({"agent": "bob"}, 0), ({"queue": "support"}, 1)):
        assert len(await collect(client.recordings.list(**wanted))) == count


async def test_a_minutes_outage_of_the_bucket_loses_nothing(cluster, studio):
    start_bucket(cluster)
    client, phones = await studio(AUDIO="s3://audio")
    caller, ann = phones.add("201"), phones.add("202")
    call, _ = phones.connect(caller, ann, "700")
    await talk_for(4, caller, call, ann)
    cluster.kill("bucket", how=signal.SIGINT)
    await talk_for(60, caller, call, ann)
    assert 'media_storing{component="media"} 0.0' in cluster.scrape("media")
    phones.hang_up_all()
    await asyncio.to_thread(cluster.restart, "bucket")
    recording, left, right = await finished(client, missing_ms=200)
    assert not recording.incomplete
    for channel, number in ((left, "201"), (right, "202")):
        assert all(tones_in(each, phones) == {number} for each in seconds_of(channel)[1:])


async def test_a_full_disk_harms_no_call_and_is_named(cluster, studio):
    (disk := cluster.folder / "disk").mkdir()
    mount = ["unshare", "--mount", "sh", "-c", f'mount -t tmpfs -o size=64k - {disk} && exec "$@"']
    client, phones = await studio()
    cluster.kill("reports")
    command, variables = cluster._commands["reports"]
    cluster._commands["reports"] = [*mount, "-", *command], variables
    cluster.restart("reports", TRUNKLINE_AUDIO=str(disk))
    caller, ann = phones.add("201"), phones.add("202")
    call, _ = phones.connect(caller, ann, "700")
    await talk_for(10, caller, call, ann)
    phones.hang_up_all()
    until(lambda: "No space left on device" in cluster.log("media"), "the cause", timeout=60)
    assert 'media_storing{component="media"} 0.0' in cluster.scrape("media")
    recording, left, _ = await finished(client, missing_ms=60_000)
    assert recording.incomplete and tones_in(seconds_of(left)[1], phones) == {"201"}
