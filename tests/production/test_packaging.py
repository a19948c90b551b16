import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.version import Version

from tests.compatibility import RECORDINGS, dumps
from tests.compatibility.exchanges import load, replay
from tests.gateway.processes import GatewayProcess, assert_charges_a_simulated_car
from tests.production.image import Image, instructions, is_ignored
from tests.production.mix import SETTINGS
from tests.production.processes import status
from tests.support import ROOT
from tests.support.client import Client
from tests.support.servers import AMPGATE, ServerProcess, free_port

FIRST_RELEASE = RECORDINGS / "0.1.0"
COMPOSE = ROOT / "docker-compose.yml"
DEPENDENCIES = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]


def python(*arguments, **options):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)


def client_of(server):
    key = re.search(r"amp_[\w-]{43}", server.output)
    return Client(server.url, headers={"authorization": f"Bearer {key[0]}"} if key else {})


def released_database(folder):
    dumps.restore(FIRST_RELEASE, url := f"sqlite:///{folder}/released.db")
    return url


def assert_upgraded(server):
    """Under a manual clock, it answers as the release did, and then takes a car with every later feature on."""
    with client_of(server) as api:
        assert [fault for exchange in load(FIRST_RELEASE / "stored.jsonl") for fault in replay(api, exchange)] == []
        api.station("upgraded", **SETTINGS)
        record = api.ok("POST", "/requests", {"station_id": "upgraded", "circuit": "north"})
        assert record["schedule"]
        assert api.ok("POST", f"/requests/{record['id']}/confirm", {"revision": 1})["confirmed_revision"] == 1


def assert_serves(server):
    """It has migrated, admits a request, and has the files that its pages need."""
    with client_of(server) as api:
        api.station()
        now = datetime.now(UTC)
        assert api.ask(now.isoformat(), (now + timedelta(hours=8)).isoformat(), 18)["admitted"]
        assert [api.get(page).status_code for page in ("/", "/docs")] == [200, 200]


def assert_runs_a_charger(server, program, *, cwd, PYTHONPATH):
    with GatewayProcess(server.url, free_port(), program=program, cwd=cwd, PYTHONPATH=PYTHONPATH) as gateway:
        with client_of(server) as api:
            assert_charges_a_simulated_car(api, gateway, program, cwd=cwd, env={"PYTHONPATH": PYTHONPATH})
        assert gateway.stop() == 0


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    python("-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT, check=True)
    return next(folder.glob("*.whl"))


def test_the_wheel_serves_and_upgrades_outside_the_checkout(wheel, tmp_path):
    """The quick form, which borrows the dependencies and the compiled engine from this environment."""
    zipfile.ZipFile(wheel).extractall(site := tmp_path / "site")
    for cache in (ROOT / "app").rglob("__pycache__"):
        shutil.copytree(cache, site / cache.relative_to(ROOT), ignore=shutil.ignore_patterns("*.pyc*", "*.tmp*"))
    where = "from app.store.migrate import SCRIPTS; print(SCRIPTS)"
    assert python("-c", where, cwd=tmp_path, env={"PYTHONPATH": str(site)}).stdout == f"{site}/app/migrations\n"
    with ServerProcess("", cwd=tmp_path, PYTHONPATH=str(site)) as server:
        assert_serves(server)
        assert_runs_a_charger(server, AMPGATE, cwd=tmp_path, PYTHONPATH=str(site))
    assert (tmp_path / "ampgate.db").exists()
    with ServerProcess(released_database(tmp_path), "--manual-clock", cwd=tmp_path, PYTHONPATH=str(site)) as server:
        assert_upgraded(server)


@pytest.mark.soak
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_fresh_install_serves_and_upgrades_outside_the_checkout(source, wheel, tmp_path):
    subprocess.run([os.environ.get("OTHER_PYTHON", sys.executable), "-m", "venv", tmp_path / "venv"], check=True)
    programs, package = tmp_path / "venv/bin", wheel if source == "wheel" else f"git+{ROOT.as_uri()}"
    subprocess.run([programs / "pip", "install", "--constraint", ROOT / "constraints.txt", package], check=True)
    options = {"command": (programs / "ampgate", "serve"), "cwd": tmp_path, "PYTHONPATH": ""}
    with ServerProcess("", **options) as server:
        assert_serves(server)
        assert_runs_a_charger(server, programs / "ampgate", cwd=tmp_path, PYTHONPATH="")
    with ServerProcess(released_database(tmp_path), "--manual-clock", **options) as server:
        assert_upgraded(server)


@pytest.mark.soak
def test_the_oldest_versions_that_are_allowed_serve(wheel, tmp_path):
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    programs, floors = tmp_path / "venv/bin", [it.replace(">=", "==") for it in DEPENDENCIES]
    subprocess.run([programs / "pip", "install", wheel, *floors], check=True)
    with ServerProcess("", command=(programs / "ampgate", "serve"), cwd=tmp_path, PYTHONPATH="") as server:
        assert_serves(server)
        assert_runs_a_charger(server, programs / "ampgate", cwd=tmp_path, PYTHONPATH="")


def test_uvicorn_is_capped_at_the_version_whose_private_methods_are_tested():
    (allowed,) = [it.specifier for it in map(Requirement, DEPENDENCIES) if it.name == "uvicorn"]
    pinned = Version(re.search(r"^uvicorn==(.+)", (ROOT / "constraints.txt").read_text(), re.MULTILINE)[1])
    assert pinned in allowed
    assert f"{pinned.major}.{pinned.minor + 1}" not in allowed


def test_the_compose_file_follows_the_compose_specification(tmp_path):
    (misspelled := tmp_path / COMPOSE.name).write_text(COMPOSE.read_text().replace("depends_on", "depends"))
    validator = ("-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec")
    assert python(*validator, COMPOSE).returncode == 0
    assert "'depends'" in python(*validator, misspelled).stdout


def test_compose_publishes_only_the_service_the_gateway_and_the_proxy_and_by_default_only_on_loopback():
    services = yaml.safe_load(COMPOSE.read_text())["services"]
    published = [re.sub(r"\$\{\w+:-(.*?)}", r"\1", port) for it in services.values() for port in it.get("ports", [])]
    exposed = [f"127.0.0.1:{port}:{port}" for port in dict(instructions())["EXPOSE"].split()]
    assert published == [*exposed, "127.0.0.1:8080:8000"]


def test_the_proxy_of_the_compose_file_leads_to_its_replicas():
    services = yaml.safe_load(COMPOSE.read_text())["services"]
    configuration = (ROOT / services["proxy"]["volumes"][0].partition(":")[0]).read_text()
    names = re.findall(r"(?m)^ +server \S+ (\w+):8000", configuration)
    assert names == services["proxy"]["depends_on"]
    assert [services[name]["environment"] for name in names] == [services["ampgate"]["environment"]] * 2


def test_the_gateways_health_check_passes_while_it_listens_even_with_ampgate_down():
    *_, script = yaml.safe_load(COMPOSE.read_text())["services"]["gateway"]["healthcheck"]["test"]
    gateway = GatewayProcess(f"http://127.0.0.1:{free_port()}", free_port())
    check = ("-c", script.replace("9000", str(gateway.port)))
    try:
        gateway.await_success("/healthz")
        assert python(*check).returncode == 0
    finally:
        gateway.stop()
    assert python(*check).returncode == 1


def test_the_build_context_has_what_the_dockerfile_copies_and_no_data():
    copied = [path for keyword, paths in instructions() if keyword == "COPY" for path in paths.split()[:-1]]
    assert [path for path in copied if (ROOT / path).exists() and not is_ignored(path)] == copied
    assert all(map(is_ignored, ["ampgate.db", ".env", ".venv/bin/python", "app/charging/__pycache__/site.nbi"]))


@pytest.fixture(scope="module")
def image():
    if os.geteuid() != 0:
        pytest.skip("only root can become the image's user")
    with tempfile.TemporaryDirectory(prefix="ampgate-image-") as root:
        Path(root).chmod(0o755)
        # The image's user has to be able to run it, which rules out one in a private home folder.
        yield Image(Path(root), os.environ.get("OTHER_PYTHON", "/usr/bin/python3"), free_port())


def container(image, *flags, **environment):
    options = {"command": image.command, "cwd": image.folder, "port": image.port, "user": image.user}
    return ServerProcess("", *flags, **options, **image.environment | environment)


def compiled(folder):
    return {file: file.stat().st_mtime_ns for file in Path(folder).rglob("*.nbc")}


@pytest.mark.soak
def test_the_image_serves_as_its_own_user_without_compiling(image):
    built = compiled(image.root)
    assert built
    assert image.run(image.health_check).returncode == 1
    with container(image) as server:
        assert int(status(server.process.pid)["Uid:"]) == image.user["user"] != 0
        assert image.run(image.health_check).returncode == 0
        assert_serves(server)
    assert (image.volume / "ampgate.db").exists()
    assert compiled(image.root) == built


@pytest.mark.soak
def test_the_image_upgrades_a_released_database(image):
    url = released_database(image.volume)
    shutil.chown(image.volume / "released.db", image.user["user"], image.user["group"])
    with container(image, "--manual-clock", AMPGATE_DATABASE_URL=url) as server:
        assert_upgraded(server)


@pytest.mark.soak
def test_the_image_starts_on_another_cpu(image):
    built = compiled(image.environment["NUMBA_CACHE_DIR"])
    with container(image, NUMBA_CPU_NAME="generic"):
        assert compiled(image.environment["NUMBA_CACHE_DIR"]).keys() > built.keys()


@pytest.mark.soak
def test_the_image_starts_with_its_cache_read_only(image):
    with container(image, NUMBA_CACHE_DIR=str(image.root / "bin")):
        assert compiled(image.volume)
