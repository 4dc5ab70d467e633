"""The package as users get it."""

import re
import shutil
import subprocess
import sys
import zipfile

from tests.deploy.ward import DEPLOY
from tests.support import Service, Subscriber
from tests.support.probes import all_shown, get

PACKAGES = ("drivers", "processors", "streamer")
# With the working folder and the checkout off the path, whose editable install might fill a hole.
LAUNCH = f"""
import sys
sys.path[:] = [sys.argv.pop(1), *(entry for entry in sys.path if entry != {str(DEPLOY.parent)!r})]
from importlib.metadata import entry_points
sys.exit(entry_points(group="console_scripts")["fetalstream"].load()())
"""


def files(folder):
    found = (path for package in PACKAGES for path in (folder / package).rglob("*"))
    return {path.relative_to(folder) for path in found if path.is_file() and path.suffix != ".pyc"}


def test_a_wheel_built_from_what_the_dockerfile_copies_runs_the_demo(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    source.mkdir()
    for name in " ".join(re.findall(r"COPY (.+) /source", (DEPLOY / "Dockerfile").read_text())).split():
        assert f"!{name}\n" in (DEPLOY.parent / ".dockerignore").read_text()
        (shutil.copytree if name in PACKAGES else shutil.copy)(DEPLOY.parent / name, source / name)
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel"], cwd=source, check=True)
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        wheel.extractall(site)
    assert files(site) == files(source)  # the pages and the schemas too
    public = "import sys; sys.path.insert(0, sys.argv[1]); from fetalstream import Monitor, open_source"
    assert (site / "fetalstream.py").is_file()
    subprocess.run([sys.executable, "-P", "-c", public, site], cwd=tmp_path, check=True)

    with (
        Service("demo", "--speed", 10, program=["-P", "-c", LAUNCH, site]) as bed,
        Subscriber(bed.mqtt_port) as subscriber,
    ):
        subscriber.wait(bed.topic("rates"), all_shown)
        assert get(bed, "/")[0] == get(bed, "/static/bedside/main.js")[0] == 200
        assert bed.stop() == 0
