"""The app as a process, and a browser tab that waits for it."""

import contextlib
import re
import shutil
import subprocess
import sys

_FLAGS = "--disable-gpu --disable-quic --disable-background-networking --disable-component-update"

# Any input makes the server run, so the echo of one shows that all before it has been answered.
_SETTLE = """async () => {
  const pause = (ms) => new Promise((done) => setTimeout(done, ms));
  let seen;
  do {
    seen = window.traffic;
    await pause(150);
    await new Promise((done) => Shiny.shinyapp.makeRequest("ping", [], done, done));
    await pause(30);
  } while (window.traffic !== seen || document.querySelector("html.shiny-busy"));
}"""
_COUNT = """() => {
  window.traffic = 0;
  $(document).on("shiny:value shiny:inputchanged", () => window.traffic++);
}"""


def chromium():
    return shutil.which("chromium") or shutil.which("chromium-browser")


@contextlib.contextmanager
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium(), args=_FLAGS.split())


@contextlib.contextmanager
def serving(*flags, **options):
    """Yields the address of `salmonjax app`."""
    command = [sys.executable, "-m", "salmonjax", "app", "--port", "0", *map(str, flags)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            yield re.search(r"http://\S+", process.stdout.readline())[0]
        finally:
            process.kill()


class Tab:
    """One tab. `requests` has every address that it asked for, and `errors` its scripts'."""

    def __init__(self, context, address):
        self.page, self.requests, self.errors = context.new_page(), [], []
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("websocket", lambda socket: self.requests.append(socket.url))
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("console", lambda x: x.type == "error" and self.errors.append(x.text))
        self.page.goto(address)
        self.page.wait_for_selector("#answer > *")
        self.page.evaluate(_COUNT)
        self.settle()

    def settle(self):
        self.page.evaluate(_SETTLE)
        assert not self.page.locator(".shiny-output-error:visible").all_inner_texts()

    def open(self, title):
        self.page.bring_to_front()
        self.page.get_by_role("tab", name=title).click()
        self.settle()

    def type(self, **values):
        self.page.bring_to_front()
        for name, value in values.items():
            control = self.page.locator(f"#{name}")
            if control.evaluate("x => x.tagName") == "SELECT":
                control.select_option(str(value))
            else:
                control.fill(str(value))
                control.blur()
        self.settle()

    def upload(self, field, file, content=None):
        payload = {"name": file, "mimeType": "text/csv", "buffer": content}
        self.page.set_input_files(f"#{field}", file if content is None else payload)
        self.page.wait_for_function("id => !document.getElementById(id).value", arg=field)
        self.settle()

    def download(self, button, folder):
        with self.page.expect_download() as started:
            self.page.click(f"#{button}")
        started.value.save_as(path := folder / started.value.suggested_filename)
        return path

    def text(self, name):
        return self.page.locator(f"#{name}").inner_text()

    def table(self, name):
        """An output's table, as the cells of each row by its label."""
        rows = (each.split("\t") for each in self.page.locator(f"#{name} tr").all_inner_texts())
        return {label: cells for label, *cells in rows}

    def typed(self):
        boxes = "input[type=text], select, textarea"
        return dict(self.page.eval_on_selector_all(boxes, "all => all.map(x => [x.id, x.value])"))
