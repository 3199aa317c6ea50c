"""From a move of the mouse on a slider of the explorer to its new picture, in Chromium."""

import contextlib
import importlib.util
import os
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.timing import report

ROOT, NOTEBOOK, RELEASE = Path(__file__).parents[1], "notebooks/5-explorer.ipynb", "6692b3d"
MOVES, PIXELS = 9, 9  # each move is longer than one step of the slider
PICTURE = ".jupyter-widgets img, img.jupyter-widgets"
WATCH = """picture => {
    const before = document.querySelector(picture).src;
    window.waited = null;
    addEventListener("pointermove", () => {
        const start = performance.now();
        const look = () => {
            const now = document.querySelector(picture);
            if (now?.complete && now.src != before) window.waited = performance.now() - start;
            else requestAnimationFrame(look);
        };
        look();
    }, {once: true, capture: true});
}"""


@contextlib.contextmanager
def jupyter(folder: str) -> Iterator[str]:
    """A server of this folder on this machine. Its address has a place for a notebook's name."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    token = os.urandom(16).hex()
    options = f"--no-browser --allow-root --ip=127.0.0.1 --port={port} --expose-app-in-browser"
    command = [sys.executable, "-m", "notebook", *options.split()]
    settings = os.environ | {"JUPYTER_TOKEN": token, "JUPYTER_CONFIG_DIR": folder}
    with subprocess.Popen(command, cwd=folder, env=settings, stderr=subprocess.DEVNULL) as server:
        try:
            while not is_listening(port):
                if server.poll() is not None:
                    raise RuntimeError("Jupyter did not start")
                time.sleep(0.1)
            yield f"http://127.0.0.1:{port}/notebooks/{{}}?token={token}"
        finally:
            server.terminate()


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def seconds_a_move(page: Any, address: str) -> float:
    page.goto(address)
    page.wait_for_function("window.jupyterapp?.shell.currentWidget?.sessionContext?.isReady")
    page.evaluate("void jupyterapp.commands.execute('notebook:run-all-cells')")
    handle, times = page.locator(".noUi-handle").first, []
    page.wait_for_selector(PICTURE)
    page.wait_for_timeout(3000)  # for the later cells
    handle.hover()
    page.mouse.down()
    box = handle.bounding_box()
    for move in range(1, MOVES + 1):
        page.wait_for_timeout(300)
        page.evaluate(WATCH, PICTURE)
        page.mouse.move(box["x"] + box["width"] / 2 + PIXELS * move, box["y"])
        times.append(page.wait_for_function("window.waited").json_value() / 1e3)
    page.mouse.up()
    return statistics.median(times)


def main() -> None:
    released = subprocess.run(
        ["git", "show", f"{RELEASE}:{NOTEBOOK}"], cwd=ROOT, capture_output=True
    )
    chromium, has_packages = (
        shutil.which("chromium"),
        map(importlib.util.find_spec, ("notebook", "playwright")),
    )
    if released.returncode or not chromium or not all(has_packages):
        print("  skipped: it needs the git history, chromium, and pip's notebook and playwright")
        return
    from playwright.sync_api import sync_playwright

    with (
        tempfile.TemporaryDirectory() as folder,
        jupyter(folder) as address,
        sync_playwright() as driver,
    ):
        Path(folder, f"{RELEASE}.ipynb").write_bytes(released.stdout)
        shutil.copy(ROOT / NOTEBOOK, Path(folder, "now.ipynb"))
        page = driver.chromium.launch(executable_path=chromium).new_page(
            viewport={"width": 1400, "height": 4000}
        )
        page.set_default_timeout(120_000)
        times = {
            name: seconds_a_move(page, address.format(f"{name}.ipynb")) for name in (RELEASE, "now")
        }
    report(times, "ms", 1e3)
