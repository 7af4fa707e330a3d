"""A real desk on loopback, and a client that fills in its forms as a browser would."""

import html
import re
import shutil
import time
from contextlib import contextmanager

import httpx
import pytest

from reservoir_ops.pipeline.home import Home
from reservoir_ops.webserver.access import LOOPBACK, address_of, listen
from reservoir_ops.webserver.server import serving
from tests.desk.conftest import ONE_DAY, planned
from tests.folders import Folder

SIGNED = {"by": "the test", "reason": "Fine"}


class Visitor(httpx.Client):
    def text(self, path):
        return words(self.get(path))

    def hidden(self, form, page="/basins/tiny"):
        markup = self.get(page).text.partition(f'/{form}">')[2].partition("</form>")[0]
        return dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', markup))

    def send_form(self, form, fields, **options):
        return self.post(f"/forms/tiny/{form}", data=fields, **options)

    def submit(self, form, page="/basins/tiny", **fields):
        return self.outcome(self.send_form(form, self.hidden(form, page) | fields))

    def outcome(self, answer):
        deadline = time.monotonic() + 240
        while answer.url.path.startswith("/tasks/"):
            assert time.monotonic() < deadline, "gave up waiting"
            time.sleep(0.1)
            answer = self.get(answer.url)
        return answer


def words(answer):
    markup = re.sub(r"(?s)<(style|svg).*?</\1>", "", answer.text)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


@contextmanager
def visiting(basins, proxy=None, home=None):
    with (
        listen(LOOPBACK, 0, proxy) as listener,
        serving(home or Home.locate(), basins, listener, "http://127.0.0.1:3000", proxy),
        Visitor(base_url=address_of(listener), trust_env=False, follow_redirects=True, timeout=60) as visitor,
    ):
        yield visitor


@pytest.fixture(scope="session")
def planned_once(tmp_path_factory):
    """The lake holds 55 and the wettest member brings 9, so 4 must go."""
    top = tmp_path_factory.mktemp("planned")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RESERVOIR_OPS_HOME", str(top / "home"))
        folder = Folder.create(top / "basin", **ONE_DAY)
        folder.write_forecast("first.csv", [2, 3, 9])
        planned(folder)
    return top, folder.day


@pytest.fixture
def wet(planned_once, tmp_path):
    shutil.copytree(planned_once[0], tmp_path, dirs_exist_ok=True)
    return Folder(tmp_path / "basin", planned_once[1])


@pytest.fixture
def visitor(wet):
    with visiting([wet.basin]) as visitor:
        yield visitor
