"""Chromium, driven by Playwright."""

from contextlib import asynccontextmanager

from playwright.async_api import async_playwright, expect

from tests.support.cluster import system_binary

expect.set_options(timeout=20_000)


@asynccontextmanager
async def chromium():
    binary = system_binary("chromium")
    async with async_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic", "--no-proxy-server"]
        browser = await playwright.chromium.launch(executable_path=binary, args=flags)
        try:
            yield browser
        finally:
            await browser.close()
