"""`p2d web` in headless Chromium, which is driven over its debugging pipe.

The pictures are left in the test's folder. That of the first page is the one in the manual.
"""

import base64
import json
import subprocess
import time
from contextlib import contextmanager

from support import needs
from support.back_office import BUYER, FORMULA, SMALL, three_days, website

FLAGS = (
    "--headless",
    "--no-sandbox",  # CI runs as root, and the pages are our own.
    "--disable-gpu",
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--remote-debugging-pipe",
)


class Tab:
    def __init__(self, process):
        self._process, self._session, self._count = process, {}, 0
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **target, flatten=True)
        size = {"width": 1280, "height": 1100, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **size)

    def call(self, method, **params):
        self._count += 1
        request = {"id": self._count, "method": method, "params": params} | self._session
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        self._process.stdin.flush()
        while True:
            message = bytearray()
            while (byte := self._process.stdout.read(1)) != b"\0":
                assert byte, "Chromium has ended"
                message += byte
            if (reply := json.loads(message)).get("id") == self._count:
                return reply.get("result", {})

    def run(self, script):
        return self.call("Runtime.evaluate", expression=script).get("result", {}).get("value")

    def submit(self, **fields):
        for name, value in fields.items():
            self.run(f"field = document.querySelector('[name={name}]'); field.value = {value!r}")
        self.run("field.form.requestSubmit()")

    def shows(self, words):
        """Waits for a page with these words, and returns all of its text."""
        deadline, text = time.monotonic() + 30, ""
        while words not in text:
            assert time.monotonic() < deadline, text
            time.sleep(0.1)
            text = self.run("document.readyState == 'complete' && document.body.innerText") or ""
        return text

    def photograph(self, path):
        path.write_bytes(base64.b64decode(self.call("Page.captureScreenshot")["data"]))


@contextmanager
def chromium(program, profile):
    # It reads its commands from descriptor 3, and answers on 4.
    command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "-", program, *FLAGS]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([*command, f"--user-data-dir={profile}"], **pipes) as process:
        try:
            yield Tab(process)
        finally:
            process.terminate()


def test_an_administrator_finds_a_slip_and_a_clients_statement(exchange, tmp_path):
    program = needs.program("chromium")
    three_days(exchange)
    exchange.set_settlement_price("Si-3.26", 91000)

    with website(exchange.home) as address, chromium(program, tmp_path / "profile") as tab:
        tab.call("Page.navigate", url=f"{address}/client/{BUYER}")
        assert BUYER not in tab.shows("Password")
        tab.submit(login="buyer", password="buyer")
        tab.shows("Only administrators")
        tab.submit(login="admin", password="admin")
        assert SMALL in tab.shows("Margin calls")
        assert tab.run("document.documentElement.scrollWidth <= innerWidth")
        tab.photograph(tmp_path / "overview.png")

        tab.submit(code=BUYER)
        assert FORMULA in tab.shows("a typo")
        assert tab.run("document.querySelector('polyline').getBBox().height") > 100
        tab.photograph(tmp_path / "client.png")

        tab.call("Page.navigate", url=f"{address}/p2d/v_trades")
        tab.shows("6 rows")
        tab.submit(_filter_column="price", _filter_value="1500")
        tab.shows("2 rows")
        tab.photograph(tmp_path / "view.png")

        tab.run("document.querySelector('[action=\"/logout\"] button').click()")
        tab.shows("Password")
