"""Take the README's picture: the live page, near the end of `streamtrack demo`. It needs chromium on the PATH.

python -m tools.demo_picture
"""

import tempfile
import time
from pathlib import Path

from streamtrack.client.publisher import Publisher
from streamtrack.client.sockets import Link
from streamtrack.demo import STREAM, encounter
from tests.browsers import chromium
from tests.daemons import Daemon

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "demo.png"
ELAPSED_S = 1500
WINDOW = {"width": 1360, "height": 780}


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        Daemon(folder) as daemon,
        Publisher(Link(daemon.input, bind=False)) as publisher,
        chromium() as browser,
    ):
        page = browser.new_page(viewport=WINDOW)
        page.goto(daemon.url)
        page.click("#state")  # which lets it sound
        now = time.time() // 2 * 2  # a whole number of cells, so that the steps are the demo's own
        clicks = encounter(start=now - ELAPSED_S)
        publisher.send(STREAM, clicks[clicks.time < now], until=now)
        page.wait_for_selector("#where:not(:empty)")
        page.wait_for_timeout(1500)
        page.screenshot(path=PICTURE)
    print(f"Wrote {PICTURE}")


if __name__ == "__main__":
    main()
