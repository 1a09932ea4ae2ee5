import os
import shutil
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from playwright.sync_api import expect, sync_playwright

from invlib.__main__ import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
    max_examples=30,
    database=None,
)
settings.load_profile("seeded")
# In milliseconds. A wait ends as soon as its condition holds, so this limit only stops a hang.
PATIENCE = 600_000
expect.set_options(timeout=PATIENCE)


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    """Run the command on a file with this content, for its status, output and messages."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    def run(content, *options):
        Path("items").write_bytes(content if isinstance(content, bytes) else content.encode())
        return main(["plan", "items", *options]), *capsys.readouterr()

    return run


def missing(reason):
    (pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def browser():
    names = "chromium", "chromium-browser", "google-chrome"
    path = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, names)), None)
    if not path:
        missing("browser tests not run: put chromium on the path, or its location in CHROMIUM")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=["--disable-quic"], timeout=PATIENCE
        )


@pytest.fixture(scope="session")
def new_window(browser):
    """Open a window whose waits do not depend on the machine's speed."""

    def new_window(**options):
        context = browser.new_context(**options)
        context.set_default_timeout(PATIENCE)
        return context

    return new_window


@pytest.fixture(scope="session")
def site(browser):
    """The built book's folder, which BOOK_HTML may name."""
    folder = Path(
        os.environ.get("BOOK_HTML") or Path(__file__).parents[1] / "_build/html"
    ).resolve()
    if not (folder / "index.html").exists():
        missing("browser tests of the book not run: build it first, with `make book`")
    return folder
