import signal
import socket
import subprocess

from playwright.sync_api import expect

from app.service import demo
from app.service.demo._clinic import CLINIC, SILENT_CAR, VAN
from app.service.demo._site import GARAGE, OFFICE
from tests.support.client import Client
from tests.support.servers import AMPGATE, ServerProcess


def test_a_port_in_use_is_reported():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        result = subprocess.run([AMPGATE, "demo", "--port", port], capture_output=True, text=True)
    assert result.returncode == 1
    assert f"cannot listen on 127.0.0.1, port {port}" in result.stderr


def test_the_demo_fills_the_dashboard_and_leaves_nothing_behind(page, tmp_path):
    mine = f"sqlite:///{tmp_path}/mine.db"
    with ServerProcess(mine, command=(AMPGATE, "demo"), cwd=tmp_path, TMPDIR=str(tmp_path)) as server:
        assert list(tmp_path.glob("ampgate-demo-*/demo.db"))
        page.goto(server.url)
        with Client(server.url) as api:
            stations = api.all("/stations")
            assert [station["id"] for station in stations] == [place.id for place in demo.ALL_PLACES]
            assert any(station["has_forecast"] for station in stations)
            assert len({day["alpha"] for day in api.all(f"/stations/{GARAGE.id}/days")}) > 1
        for place in demo.ALL_PLACES:
            page.get_by_title(place.id).click()
            expect(page.locator("#heading h1")).to_have_text(place.id, timeout=30_000)
            assert (
                page.locator("#days .bar").count() >= (demo.CLINIC_DAYS if place is CLINIC else demo.HISTORY_DAYS) - 1
            )
            assert page.locator("td.decision").count() >= 10
        page.get_by_title(OFFICE.id).click()
        expect(page.locator("#meters")).to_contain_text("left for cars")
        expect(page.locator("#meters .badge, #problems .silent")).to_have_count(0)
        page.get_by_title(CLINIC.id).click()
        expect(page.locator("#problems .group.bad").filter(has_text="less than needed")).to_contain_text(VAN)
        expect(page.locator("#heading")).to_contain_text("shares fairly")
        expect(page.locator("#problems .group.silent")).to_contain_text(SILENT_CAR)
        page.close()
        server.process.send_signal(signal.SIGTERM)
        assert server.process.wait(60) == 0
    assert "None of this data is real" in server.output
    assert server.url in server.output
    assert list(tmp_path.iterdir()) == []
