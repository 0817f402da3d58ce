"""Fixtures. `site` is shared by a file's tests, and `lab` is a test's own."""

import os
import shutil

import pytest

pytest.register_assert_rewrite("lab")

from lab.agent import BIN  # noqa: E402
from lab.frames import ETHERNET  # noqa: E402
from lab.judge import Judge  # noqa: E402
from lab.topology import Lab, Site  # noqa: E402

TOOLS = ("ip", "tc", "ss", "ethtool", "bpftool", "tshark", "setpriv")


@pytest.fixture(scope="session", autouse=True)
def prerequisites():
    if os.geteuid() != 0:
        pytest.skip("network namespaces and XDP need root")
    if missing := [tool for tool in TOOLS if not shutil.which(tool)]:
        pytest.skip(f"not installed: {', '.join(missing)}")
    if not (BIN / "weftd").exists():
        pytest.skip(f"there is no weftd in {BIN}; build it, or set WEFT_BIN")


@pytest.fixture(scope="module")
def judge(tmp_path_factory):
    """What tshark dislikes is reported as an error after the file's last test."""
    judge = Judge()
    yield judge
    complaints = judge.complaints(tmp_path_factory.mktemp("judge") / "sent.pcap")
    assert not complaints, "\n".join(complaints[:20])


@pytest.fixture
def lab(tmp_path, judge):
    with Lab(tmp_path, judge) as lab:
        yield lab


@pytest.fixture(scope="module")
def shared_lab(tmp_path_factory, judge):
    with Lab(tmp_path_factory.mktemp("lab"), judge) as lab:
        yield lab


@pytest.fixture(scope="module")
def shared_site(shared_lab):
    """A file that wants other links or settings overrides this."""
    return Site(shared_lab).start()


@pytest.fixture
def site(shared_site, shared_lab):
    shared_site.reset()
    yield shared_site
    shared_lab.clear()
    assert shared_site.upf.is_running(), shared_site.upf.log


@pytest.fixture(params=[4, 6], ids=["ipv4", "ipv6"])
def version(request):
    return request.param


@pytest.fixture(params=[4, 6], ids=["over_ipv4", "over_ipv6"])
def outer(request):
    return request.param


@pytest.fixture(params=[4, 6, ETHERNET], ids=["ipv4", "ipv6", ETHERNET])
def kind(request):
    """What a VN group carries."""
    return request.param


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item, call):
    report = (yield).get_result()
    if report.skipped and os.environ.get("CI") == "true" and not hasattr(report, "wasxfail"):
        report.outcome, report.longrepr = "failed", f"CI allows no skips: {report.longrepr[2]}"
    if report.failed and call.when == "call":
        for lab in (value for value in item.funcargs.values() if isinstance(value, Lab)):
            for agent in lab.agents:
                text = "\n".join(agent.log.splitlines()[-15:])
                if agent.is_running() and (agent.pin_dir / "weft_drops").exists():
                    text += f"\ndrops: {dict(agent.drops())}"
                report.sections.append((f"weftd in {agent.directory}", text))
