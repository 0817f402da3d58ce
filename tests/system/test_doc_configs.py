"""The configurations that the guides tell an operator to copy."""

import pathlib
import re
import subprocess

import pytest

from lab.agent import BIN

DOCS = pathlib.Path(__file__).parents[2] / "docs"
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
