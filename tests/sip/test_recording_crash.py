"""It runs alone: the 5 s include the start of a process, which is slow on busy cores."""

from tests.support.recorded import finished, seconds_of, talk_for, tones_in


async def test_a_crash_of_media_costs_a_few_seconds_of_one_whole_file(cluster, studio):
    client, phones = await studio()
    caller, ann = phones.add("201"), phones.add("202")
    call, _ = phones.connect(caller, ann, "700")
    await talk_for(6, caller, call, ann)
    cluster.kill("media")
    cluster.restart("media")
    await talk_for(4, caller, call, ann)
    phones.hang_up_all()
    recording, left, right = await finished(client, missing_ms=5_000)
    for channel, number in ((left, "201"), (right, "202")):
        has_tone = [tones_in(each, phones) == {number} for each in seconds_of(channel)]
        assert has_tone[1] and has_tone[-1] and has_tone.count(False) <= 5
    assert recording.incomplete == (recording.missing.ToMilliseconds() > 1_000)
