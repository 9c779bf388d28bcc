"""Headless Chromium, driven through its DevTools protocol over a pipe. It can resolve no host."""

import base64
import io
import json
import shutil
import subprocess
from itertools import count

import numpy as np
from matplotlib.image import imread

PROGRAM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
_FLAGS = (
    "--headless",
    "--remote-debugging-pipe",
    "--no-sandbox",  # which cannot start in a container, or as root
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--no-proxy-server",
)
_FRAMES = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
_READY = """new Promise(function poll(done) {
  const [main, fault] = [document.querySelector("main"), document.getElementById("fault")];
  if (document.readyState === "complete" && !(main?.hidden && fault.hidden)) done();
  else setTimeout(poll, 20, done);
})"""


class Browser:
    def __init__(self, profile):
        # The protocol is read from descriptor 3 and written to 4.
        line = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", PROGRAM, *_FLAGS]
        line.append(f"--user-data-dir={profile}")
        self._process = subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._numbers, self._unread, self._session, self.events = count(1), b"", {}, []
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")

    def close(self):
        self._process.terminate()
        self._process.communicate()

    def call(self, method, **params):
        message = {"id": next(self._numbers), "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        self._process.stdin.flush()
        while (answer := self._next()).get("id") != message["id"]:
            pass
        assert "error" not in answer, answer
        return answer["result"]

    def _next(self):
        while b"\0" not in self._unread:
            more = self._process.stdout.read1()
            assert more, "the browser has gone"
            self._unread += more
        text, _, self._unread = self._unread.partition(b"\0")
        if "method" in (message := json.loads(text)):
            self.events.append(message)
        return message

    def seen(self, method):
        return [event["params"] for event in self.events if event["method"] == method]

    def open(self, path, width=1200, height=900, phone=False):
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=height, deviceScaleFactor=1, mobile=phone)
        self.call("Emulation.setTouchEmulationEnabled", enabled=phone)
        self.events.clear()
        self.call("Page.navigate", url=path.absolute().as_uri())
        while not self.seen("Page.loadEventFired"):
            self._next()
        self.run(_READY)
        self.run(_FRAMES)

    def run(self, expression):
        answer = self.call("Runtime.evaluate", expression=expression, awaitPromise=True, returnByValue=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def text(self, selector):
        return self.run(f"document.querySelector({selector!r}).textContent")

    def box(self, selector):
        """Its corner and its size in the window, once it is in sight."""
        element = f"document.querySelector({selector!r})"
        box = self.run(f"{element}.scrollIntoView({{block: 'nearest'}}), {element}.getBoundingClientRect().toJSON()")
        return np.array([box["x"], box["y"]]), np.array([box["width"], box["height"]])

    def mouse(self, kind, point, **more):
        self.call("Input.dispatchMouseEvent", type=f"mouse{kind}", x=point[0], y=point[1], **more)

    def drag(self, start, stop):
        self.mouse("Pressed", start, button="left", clickCount=1)
        self.mouse("Moved", stop, button="left")
        self.mouse("Released", stop, button="left", clickCount=1)
        self.run(_FRAMES)

    def click(self, where):
        """On a point, or in the middle of what a selector finds."""
        if isinstance(where, str):
            corner, size = self.box(where)
            where = corner + size / 2
        self.drag(where, where)

    def wheel(self, point, amount):
        self.mouse("Wheel", point, deltaX=0, deltaY=amount)
        self.run(_FRAMES)

    def press(self, key):
        code = {"Home": 36, "ArrowDown": 40}[key]
        for kind in ("rawKeyDown", "keyUp"):
            self.call("Input.dispatchKeyEvent", type=kind, key=key, windowsVirtualKeyCode=code)
        self.run(_FRAMES)

    def touch(self, *moments):
        """Each moment holds the point of every finger."""
        for k, points in enumerate([*moments, []]):
            kind = "touchEnd" if not points else "touchMove" if k else "touchStart"
            fingers = [{"x": x, "y": y, "id": finger} for finger, (x, y) in enumerate(points)]
            self.call("Input.dispatchTouchEvent", type=kind, touchPoints=fingers)
            self.run(_FRAMES)

    def screenshot(self):
        """(row, column, 3) from 0 to 1."""
        return imread(io.BytesIO(base64.b64decode(self.call("Page.captureScreenshot")["data"])))[..., :3]
