"""Chromium, driven by Playwright, with a microphone that plays a tone and a way to listen."""

import os
from contextlib import asynccontextmanager
from pathlib import Path

from playwright.async_api import async_playwright, expect

from tests.support.cluster import system_binary
from tests.support.waiting import TIMEOUT_S, eventually

AXE = Path(__file__).parents[2] / "tools/web/node_modules/axe-core/axe.min.js"
SIZES = {"phone": (390, 800), "laptop": (1_366, 768), "television": (1_920, 1_080)}

_FLAGS = "--disable-gpu --disable-quic --no-proxy-server --allow-loopback-in-peer-connection"
_PROBES = """
  const made = (window.speakers = []);
  window.Audio = new Proxy(Audio, {construct: (kind) => made[made.push(new kind()) - 1]});
  // A browser takes a steady tone for noise.
  const [devices, raw] = [navigator.mediaDevices, {
    echoCancellation: false, noiseSuppression: false, autoGainControl: false}];
  const open = devices?.getUserMedia.bind(devices);
  if (devices) devices.getUserMedia = async ({audio}) => {
    const stream = await open({audio: {...raw, ...audio}});
    window.microphone = stream.getTracks()[0];
    return stream;
  };
  window.levelsOf = async (tones) => {
    const context = (window.ear ??= new AudioContext());
    const analyser = new AnalyserNode(context, {fftSize: 4096, smoothingTimeConstant: 0});
    const playing = made.filter((each) => each.srcObject && !each.paused && !each.muted);
    const sources = playing.map((each) => context.createMediaStreamSource(each.srcObject));
    for (const each of sources) each.connect(analyser);
    await new Promise((resolve) => setTimeout(resolve, 160));
    const levels = new Float32Array(2048);
    analyser.getFloatFrequencyData(levels);
    for (const each of sources) each.disconnect();
    const at = (hertz) => Math.round(hertz * 4096 / context.sampleRate);
    return tones.map((hertz) => Math.max(-200, ...levels.slice(at(hertz) - 2, at(hertz) + 3)));
  };
"""
LOUD_DB, QUIET_DB = -42, -55

expect.set_options(timeout=20_000)


@asynccontextmanager
async def chromium(*flags):
    binary = system_binary("chromium")
    async with async_playwright() as playwright:
        arguments = [*_FLAGS.split(), *flags]
        browser = await playwright.chromium.launch(executable_path=binary, args=arguments)
        try:
            yield browser
        finally:
            await browser.close()


@asynccontextmanager
async def browsing(origin, *flags, microphone=None, permissions=("microphone",)):
    """It fails the test on any error of a script, and on any request to another origin."""
    problems = []
    if microphone:
        flags += ("--use-fake-device-for-media-stream",)
        flags += (f"--use-file-for-fake-audio-capture={microphone}",)
    async with chromium(*flags) as browser:
        context = await browser.new_context(permissions=permissions, ignore_https_errors=True)
        await context.add_init_script(f"{{{_PROBES}}}")
        context.on("weberror", lambda each: problems.append(each.error.stack))
        context.on("request", lambda r: origin in r.url or problems.append(r.url))
        context.on("console", lambda m: "Content Security" in m.text and problems.append(m.text))
        yield context
    assert problems == []


async def click(within, name):
    await within.get_by_role("button", name=name, exact=True).click()


async def hears(page, wanted, unwanted=(), timeout=TIMEOUT_S):
    """Wait until its speakers play these tones, and none of those."""

    async def is_heard():
        levels = await page.evaluate("levelsOf", [*wanted, *unwanted])
        loud, quiet = levels[: len(wanted)], levels[len(wanted) :]
        return all(each > LOUD_DB for each in loud) and all(each < QUIET_DB for each in quiet)

    await eventually(is_heard, f"the page to hear {wanted} and not {unwanted}", timeout)


async def look(page, name):
    """Check one state in light and in dark. With $SCREENSHOTS, keep its pictures there."""
    await page.evaluate(f"() => {{ if (!window.axe) {{ {AXE.read_text()} }} }}")
    for scheme in ("dark", "light"):
        await page.emulate_media(color_scheme=scheme)
        if folder := os.environ.get("SCREENSHOTS"):
            await page.screenshot(path=f"{folder}/{name}-{scheme}.png", full_page=True)
        found = (await page.evaluate("axe.run({preload: false})"))["violations"]
        serious = [e for e in found if e["impact"] in ("serious", "critical")]
        assert [(e["id"], e["nodes"][0]["html"], e["nodes"][0]["any"]) for e in serious] == []
    assert await page.evaluate("document.documentElement.scrollWidth <= innerWidth")


async def resize(page, size):
    await page.set_viewport_size(dict(zip(("width", "height"), SIZES[size], strict=True)))
