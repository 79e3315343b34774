"""Chromium, driven over the WebDriver protocol on loopback."""

import json
import os
import re
import shutil
import subprocess
from urllib.request import ProxyHandler, Request, build_opener

import pytest


@pytest.fixture
def chromium_flags(tmp_path):
    switches = ["gpu", "quic", "background-networking", "component-update", "sync"]
    flags = ["--headless", "--no-first-run", *(f"--disable-{switch}" for switch in switches)]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]
    return [*flags, f"--user-data-dir={tmp_path / 'browser'}"] + ["--no-sandbox"] * (
        os.geteuid() == 0
    )


@pytest.fixture
def browser(chromium_flags):
    """Returns a function that sends one WebDriver command, and returns its value."""
    with subprocess.Popen(
        ["chromedriver", "--port=0"], stdout=subprocess.PIPE, text=True
    ) as driver:
        ports = (re.search(r"successfully on port (\d+)", line) for line in driver.stdout)
        address = f"http://127.0.0.1:{next(filter(None, ports))[1]}/session"

        def send(path, method="POST", **body):
            request = Request(address + path, json.dumps(body).encode(), method=method)
            return json.load(build_opener(ProxyHandler({})).open(request))["value"]

        try:
            program = shutil.which("chromium") or shutil.which("chromium-browser")
            options = {"goog:chromeOptions": {"args": chromium_flags, "binary": program}}
            address += "/" + send("", capabilities={"alwaysMatch": options})["sessionId"]
            yield lambda command, **body: send(f"/{command}", **body)
            send("", "DELETE")
        finally:
            driver.terminate()
