"""A weftd process, with directories of its own."""

import collections
import contextlib
import json
import os
import pathlib
import signal
import subprocess

from .waiting import PATIENCE, eventually

ROOT = pathlib.Path(__file__).resolve().parents[3]
BIN = pathlib.Path(os.environ.get("WEFT_BIN") or ROOT / "build/bin")


class Agent:
    def __init__(self, namespace, directory):
        self.namespace, self.directory = namespace, directory
        self.state_dir, self.pin_dir = directory / "state", directory / "pins"
        self.config_file, self._log_file = directory / "weft.yaml", directory / "log"
        self.process, self._launch = None, None
        directory.mkdir()

    def launch(self, *flags, config=None, wrapper=(), program=None):
        """`config` is a dictionary, or the file's text."""
        assert not self.is_running()
        self._launch = flags, {"config": config, "wrapper": wrapper, "program": program}
        # If the tests are killed, so is the agent.
        command = [*wrapper, "setpriv", "--pdeathsig=TERM", program or BIN.resolve() / "weftd",
                   *flags]
        for flag, path in (("--state-dir", self.state_dir), ("--pin-dir", self.pin_dir)):
            command += [] if flag in flags else [flag, path]
        if config is not None:
            self.config_file.write_text(config if isinstance(config, str) else json.dumps(config))
            command += ["--config", self.config_file]
        with self.namespace.entered(), open(self._log_file, "w") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log)

    def _becomes_ready(self):
        eventually(lambda: "ready:" in self.log or not self.is_running(), "the agent", 60)
        return self.is_running()

    def start(self, *flags, **options):
        self.launch(*flags, **options)
        assert self._becomes_ready(), self.log

    def relaunch(self, how=signal.SIGKILL, **changes):
        """As it was last launched, but for `changes` to the options."""
        if self.process:
            self.stop(how)
        flags, options = self._launch
        self.launch(*flags, **options | changes)

    def restart(self, how=signal.SIGKILL, **changes):
        self.relaunch(how, **changes)
        assert self._becomes_ready(), self.log

    def mount_pin_dir(self):
        """As systemd has done for /sys/fs/bpf."""
        self.pin_dir.mkdir()
        subprocess.run(["mount", "-t", "bpf", "bpf", self.pin_dir], check=True)

    def reload(self, config):
        """Returns what the agent logs about it."""
        known = len(self.log)
        self.config_file.write_text(config if isinstance(config, str) else json.dumps(config))
        self.process.send_signal(signal.SIGHUP)
        eventually(lambda: "the configuration " in self.log[known:], "the reload")
        return self.log[known:]

    def detach(self):
        self.namespace.run(BIN / "weftd", "--detach", "--state-dir", self.state_dir,
                           "--pin-dir", self.pin_dir)

    def command(self, *words):
        return [BIN / "weftctl", "--state-dir", self.state_dir, *map(str, words)]

    def ctl(self, *words, status=0):
        """What weftctl prints."""
        done = subprocess.run(self.command(*words), capture_output=True, text=True, timeout=60)
        assert status in (done.returncode, None), done
        return done.stdout + done.stderr

    def ask(self, *words, **options):
        return json.loads(self.ctl("--json", *words, **options))

    def refusal(self, *flags, **options):
        """Returns the one line with which the agent declines to start."""
        self.launch(*flags, **options)
        self._becomes_ready()
        assert self.stop() == 1, self.log
        assert len(self.log.splitlines()) == 1, self.log
        return self.log.strip()

    def stop(self, how=signal.SIGTERM):
        """Returns the exit status."""
        process, self.process = self.process, None
        process.send_signal(how)
        try:
            return process.wait(PATIENCE)
        finally:
            process.kill()
            process.wait()

    def close(self):
        try:
            assert self.process is None or self.stop() == 0, self.log
        finally:
            for path in filter(os.path.ismount, (self.pin_dir, self.state_dir)):
                subprocess.run(["umount", "--lazy", path], check=True)

    @contextlib.contextmanager
    def paused(self):
        """What is forwarded meanwhile needs no slow path."""
        self.process.send_signal(signal.SIGSTOP)
        try:
            os.waitid(os.P_PID, self.process.pid, os.WSTOPPED)
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    def is_running(self):
        return self.process is not None and self.process.poll() is None

    @property
    def log(self):
        return self._log_file.read_text() if self._log_file.exists() else ""

    def await_log(self, text):
        eventually(lambda: text in self.log, f"'{text}' in the log")

    def drops(self):
        """The drop counters that are not zero, by reason."""
        rows = self.namespace.run("bpftool", "-j", "map", "dump", "pinned",
                                  self.pin_dir / "weft_drops")
        totals = collections.Counter()
        for row in json.loads(rows):
            totals.update(row["formatted"]["value"])
        return +totals

    @contextlib.contextmanager
    def dropping(self, **expected):
        """Checks that the block causes these drops and no others."""
        before = self.drops()
        yield
        eventually(lambda: self.drops() - before == expected,
                   lambda: f"the drops {expected}; there were {dict(self.drops() - before)}")
