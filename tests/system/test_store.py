"""The store's file: from an earlier release, a later one, another boot, damaged, or out of room."""

import contextlib
import json
import os
import pathlib
import signal
import sqlite3
import subprocess

import pytest

from lab.packets import SERVER, udp
from lab.rules import CORE, choose, f_teid, far, ie, uplink
from lab.smf import DELETION, Cause
from lab.topology import Site
from lab.usage import reports_in
from lab.waiting import eventually

STORES = pathlib.Path(__file__).parent / "stores"
BOOT_ID = "00000000-0000-0000-0000-000000000001"  # that of the stores in STORES


def in_another_boot(site):
    """A wrapper for the agent, whose pin_dir must be mounted already."""
    path = site.upf.directory / "boot_id"
    path.write_text(BOOT_ID)
    return ["unshare", "--mount", "sh", "-c",
            'mount --bind "$0" /proc/sys/kernel/random/boot_id && exec "$@"', path]


def database(site):
    return contextlib.closing(sqlite3.connect(site.upf.state_dir / "store.db",
                                              isolation_level=None))


def files(site):
    return {path.name: path.read_bytes() for path in site.upf.state_dir.glob("*") if path.is_file()}


@pytest.mark.parametrize("script", sorted(STORES.glob("format-*.sql")), ids=lambda path: path.stem)
def test_the_store_of_each_release_opens_whole(lab, script):
    """Beside each is what weftctl showed of its sessions then. Later fields may be added."""
    def check(now, then):
        if isinstance(then, dict):
            for key, value in then.items():
                check(now[key], value)
        elif isinstance(then, list):
            for pair in zip(now, then, strict=True):
                check(*pair)
        else:
            assert now == then

    site, sessions = Site(lab), json.loads(script.with_suffix(".json").read_text())
    site.upf.state_dir.mkdir()
    site.upf.mount_pin_dir()
    with database(site) as connection:
        connection.executescript(script.read_text())
    site.upf.start(config=site.config(), wrapper=in_another_boot(site))
    assert site.upf.ask()["sessions"] == len(sessions)
    for session in sessions:
        check(site.upf.ask("session", session["id"]), session)
    first = sessions[0]
    assert site.gnb.expect(site.dn.send(udp(SERVER[4], first["addresses"][0], 100))).teid == 100
    response = site.smf.request(DELETION, seid=int(first["id"], 16)).accepted()
    assert [(each.sequence, each.volume) for each in reports_in(response)] == [(1, (0, 1100))]


def test_a_store_from_a_newer_release_is_refused_untouched(lab):
    site = Site(lab).start()
    session = site.session()
    site.upf.stop()
    with database(site) as connection:
        connection.execute("PRAGMA user_version = 1000")
    before = files(site)
    assert "format 1000, from a newer release" in site.upf.refusal(config=site.config())
    assert "newer release" in site.upf.refusal("--detach")
    assert files(site) == before
    site.check_forwarding(session)


def overwrite(site):
    (site.upf.state_dir / "store.db").write_bytes(b"not a database" * 1000)


def truncate(site):
    os.truncate(site.upf.state_dir / "store.db", 5000)


def change_an_octet(site):
    with database(site) as connection:
        value, = connection.execute("SELECT value FROM sessions").fetchone()
        connection.execute("UPDATE sessions SET value = ?", [value[:-1] + bytes([value[-1] ^ 1])])


def lose_a_row(site):
    with database(site) as connection:
        connection.execute("DELETE FROM usage")


def reboot(site):
    return in_another_boot(site)


@pytest.mark.parametrize("mishap", [overwrite, truncate, change_an_octet, lose_a_row, reboot])
def test_a_store_that_cannot_be_used_is_set_aside(lab, mishap):
    site = Site(lab).start(strict=True)
    stamp, session = site.smf.heartbeat().one(96).timestamp, site.session()
    site.upf.stop()
    wrapper = mishap(site) or ()
    before = files(site)["store.db"]
    site.upf.restart(wrapper=wrapper)
    assert ("a reboot" if mishap is reboot else "is damaged") in site.upf.log
    assert "set aside" in site.upf.log and files(site)["store.db.old"] == before
    assert site.smf.heartbeat().one(96).timestamp > stamp
    assert not session.exists()
    with site.upf.dropping(unknown_teid=1):
        site.send_up(session)

    site.smf.associate()
    restoration = ie(186, b"\x01")
    site.smf.establish(uplink(1, f_teid(session.teid(), site.gnb.upf_address)), far(1, CORE),
                       restoration)
    site.dn.expect(site.send_up(session))


def test_a_full_disk_refuses_new_work_and_loses_none(lab):
    site = Site(lab)
    site.upf.state_dir.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=16M", "none", site.upf.state_dir],
                   check=True)
    site.start()
    kept, deleted = site.session(), site.session()
    ballast = site.upf.state_dir / "ballast"
    with open(ballast, "wb", buffering=0) as file, pytest.raises(OSError):
        while True:
            file.write(bytes(1 << 16))

    def attempt():
        return site.smf.try_establish(uplink(1, choose()), far(1, CORE)).cause

    causes = [attempt() for _ in range(100)]
    assert set(causes) == {Cause.ACCEPTED, Cause.NO_RESOURCES} and causes == sorted(causes)
    assert "disk is full" in site.upf.ctl("doctor", status=2)
    site.check_forwarding(kept)
    deleted.delete()

    ballast.unlink()
    eventually(lambda: attempt() == Cause.ACCEPTED)
    site.upf.restart(signal.SIGKILL)
    assert site.upf.ask()["sessions"] == 2 + causes.count(Cause.ACCEPTED)
    assert kept.exists() and not deleted.exists()
