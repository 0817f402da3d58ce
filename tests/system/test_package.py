"""The Debian package, unpacked into a folder."""

import configparser
import os
import re
import socket
import subprocess

import pytest

from lab.agent import BIN, ROOT
from lab.groups import Member, check_broadcasts
from lab.topology import Site
from lab.waiting import PATIENCE

PROGRAMS = ("weftd", "weftctl", "weft-lab")


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=180, **options)
    assert (done.returncode, done.stderr) == (0, ""), done.stdout
    return done.stdout


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    packages = sorted(BIN.parent.glob("weft_*_amd64.deb"), key=os.path.getmtime)
    if not packages:
        pytest.skip("build the target 'package' first")
    path = tmp_path_factory.mktemp("package")
    run("dpkg-deb", "--raw-extract", packages[-1], path)
    return path


def test_it_names_its_libraries_and_keeps_the_configuration(tree):
    depends = re.search(r"^Depends: (.*)", (tree / "DEBIAN/control").read_text(), re.M)[1]
    assert all(name in depends for name in ("libbpf1", "libsqlite3-0", "iproute2"))
    assert not re.search(r"clang|-dev\b|python", depends)
    assert (tree / "DEBIAN/conffiles").read_text() == "/etc/weft/weft.yaml\n"


def test_the_demo_runs_without_the_checkout(tree):
    output = run("unshare", "--mount", "sh", "-ec", 'mount -t tmpfs none "$0"; "$1" demo', ROOT,
                 tree / "usr/bin/weft-lab", cwd="/")
    assert "4 MB over TCP, intact" in output


@pytest.mark.parametrize("uncommented", [False, True])
def test_the_example_configuration_is_valid(tree, tmp_path, uncommented):
    text = (tree / "etc/weft/weft.yaml").read_text()
    (tmp_path / "weft.yaml").write_text(re.sub(r"(?m)^# ", "", text) if uncommented else text)
    run(tree / "usr/bin/weftd", "--check-config", "--config", tmp_path / "weft.yaml")


@pytest.mark.parametrize("program", PROGRAMS)
def test_the_manual_has_every_command_and_flag(tree, program):
    text = run(tree / "usr/bin" / program, "--help")
    commands = re.findall(r"^  ([a-z]+) ", text.partition("Subcommands:")[2], re.M)
    text += "".join(run(tree / "usr/bin" / program, each, "--help") for each in commands)
    page, = (tree / "usr/share/man/man8").glob(f"{program}.8")
    manual = run("groff", "-man", "-ww", "-Tascii", "-P-cbou", "-rLL=999n", page)
    words = set(re.findall(r"[-a-z0-9]+", manual))
    assert {*commands, *re.findall(r"--[-a-z0-9]+", text)} - words == set()


@pytest.mark.parametrize("line, expected", [
    ("weftctl se", "sessions session"), ("weftctl --json sessions --t", "--teid"),
    ("weftctl capture --w", "--write"), ("weftctl capture -w ", ""), ("weftd --de", "--detach"),
    ("weftd --log-level w", "warning"), ("weft-lab bench mem", "memory")])
def test_completion(tree, line, expected):
    words = line.split(" ")
    script = """source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1))
                _weft "$1" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"; echo "${COMPREPLY[@]}" """
    assert run("bash", "-c", script, tree / "usr/share/bash-completion/completions" / words[0],
               *words, env={"PATH": f"{tree}/usr/bin:/usr/bin:/bin"}).strip() == expected


def test_the_service_s_capabilities_are_enough_and_it_notifies(tree, lab, tmp_path):
    path = tree / "usr/lib/systemd/system/weftd.service"
    (tmp_path / path.name).write_text(path.read_text().replace("=weftd", f"={tree}/usr/bin/weftd"))
    run("systemd-analyze", "verify", "--man=no", tmp_path / path.name)
    unit = configparser.ConfigParser(strict=False, interpolation=None)
    unit.read(path)
    kept = unit["Service"]["CapabilityBoundingSet"].lower().replace("cap_", ",+").replace(" ", "")

    site = Site(lab)
    site.upf.mount_pin_dir()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(tmp_path / "notify"))
        manager.settimeout(PATIENCE)
        site.upf.start(
            config=site.config(spread_cpus=[0], networks={"lan": {
                "vlan": 100, "addresses": "198.18.100.1/24", "gateways": "198.18.100.2"}}),
            program=tree / "usr/bin/weftd",
            wrapper=["env", f"NOTIFY_SOCKET={tmp_path}/notify", "WATCHDOG_USEC=400000",
                     "setpriv", f"--bounding-set=-all{kept}", "--no-new-privs"])
        assert b"READY=1" in manager.recv(100) and manager.recv(100) == b"WATCHDOG=1"
    site.smf.associate()
    session = site.session()
    site.upf.restart()
    site.check_forwarding(session)
    check_broadcasts([Member(site, 4).join("red") for _ in range(2)])
    assert site.upf.ask("explain", "--from", "198.18.6.2", "--to", session.ue[4])["steps"]
    assert not re.search(r" (warning|error) ", site.upf.log)
