"""The configurations and commands that the guides tell an operator to copy."""

import os
import re
import subprocess

import pytest

from lab.agent import BIN, ROOT
from lab.topology import Site

DOCS = ROOT / "docs"
WEFT_FILE = "/etc/weft/weft.yaml"
# The other files that each page shows.
PAGES = {"open5gs.md": {"/etc/open5gs/smf.yaml"}, "free5gc.md": {"config/smfcfg.yaml"},
         "oai.md": {"conf/basic_nrf_config.yaml"}, "trex.md": set()}


def file_of(block):
    return block.splitlines()[0].removeprefix("# ")


@pytest.mark.parametrize("page", PAGES)
def test_weftd_accepts_every_configuration(page, tmp_path):
    blocks = re.findall(r"^```yaml\n(.*?)^```", (DOCS / page).read_text(), re.M | re.S)
    # A block that did not name its file would escape the check.
    assert set(map(file_of, blocks)) == {WEFT_FILE} | PAGES[page]
    path = tmp_path / "weft.yaml"
    for block in (block for block in blocks if file_of(block) == WEFT_FILE):
        path.write_text(block)
        done = subprocess.run([BIN / "weftd", "--check-config", "--config", path],
                              capture_output=True, text=True, timeout=60)
        assert (done.returncode, done.stderr) == (0, ""), block


@pytest.mark.parametrize("page", ["weftctl.md", "bpftool.md", "troubleshooting.md"])
def test_the_commands_of_a_page_run(lab, page, tmp_path):
    """The pages' UE is 198.19.0.2, and the word after "# shows" must be in the output."""
    site = Site(lab).start()  # so that no earlier session has the address's home slot
    session = site.session(ue={4: "198.19.0.2"}, instance="internet")
    site.check_forwarding(session)
    script = "".join(re.findall(r"^```sh\n(.*?)^```", (DOCS / page).read_text(), re.M | re.S))
    script = script.replace("/sys/fs/bpf/weft", str(site.upf.pin_dir))
    output = site.upf.namespace.run(
        "env", f"--chdir={tmp_path}", f"PATH={BIN.resolve()}:{os.environ['PATH']}",
        f"WEFT_STATE_DIR={site.upf.state_dir}", "bash", "-eo", "pipefail", "-c", script)
    assert hex(session.seid) in output
    assert all(word in output for word in re.findall(r"# shows (\S+)", script))
