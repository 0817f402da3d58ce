"""Metrics, health routes, the dashboard and logs."""

import json
import re
import socket
import subprocess

import pytest

from lab.agent import ROOT
from lab.packets import SERVER, udp
from lab.smf import Cause
from lab.topology import Site
from lab.waiting import PATIENCE, eventually

ADDRESS = ("198.18.4.1", 9805)


@pytest.fixture(scope="module")
def shared_site(shared_lab):
    return Site(shared_lab).start(metrics="%s:%d" % ADDRESS, log_format="json",
                                  ue_pools={'a"b': "198.19.200.0/24"})


def get(site, path, method="GET"):
    with site.control.namespace.socket(socket.AF_INET, socket.SOCK_STREAM) as client:
        client.settimeout(PATIENCE)
        client.connect(ADDRESS)
        client.sendall(f"{method} {path} HTTP/1.1\r\nHost: upf\r\n\r\n".encode())
        head, body = client.makefile(newline="").read().split("\r\n\r\n", 1)
    return int(head.split()[1]), body


def samples(site):
    lines = get(site, "/metrics")[1].splitlines()
    return {name: float(value)
            for name, value in (line.rsplit(" ", 1) for line in lines if line[0] != "#")}


def test_metrics_pass_promtool_and_follow_the_traffic(site):
    session, before = site.session(), samples(site)
    site.dn.expect(site.send_up(session, size=300))
    with site.upf.dropping(spoofed_source=1):
        site.gnb.send(session.teid(), udp("198.19.99.99", SERVER[4]))
    site.session()
    after = samples(site)
    assert after.keys() == before.keys()
    for name, change in {"weft_sessions": 1, 'weft_forwarded_bytes_total{way="uplink"}': 300,
                         'weft_dropped_packets_total{reason="spoofed_source"}': 1}.items():
        assert after[name] - before[name] == change
    subprocess.run(["promtool", "check", "metrics"], input=get(site, "/metrics")[1], text=True,
                   check=True)


def test_every_metric_is_documented(site):
    names = set(re.findall(r"^# TYPE (\w+)", get(site, "/metrics")[1], re.M))
    page = (ROOT / "docs/monitoring.md").read_text()
    assert names == set(re.findall(r"`((?:weft|process)_\w+)`", page))


def test_each_query_of_the_dashboard_has_a_result(site, tmp_path):
    """Prometheus's own engine runs them on the real series, made to grow."""
    assert site.smf.try_establish().cause != Cause.ACCEPTED
    dashboard = json.loads((ROOT / "packaging/grafana.json").read_text())
    series = [{"series": (name[:-1] + "," if "{" in name else name + "{") + 'instance="upf"}',
               "values": f"{int(value) + 1}+1x10"} for name, value in samples(site).items()]
    checks = []
    for target in (target for panel in dashboard["panels"] for target in panel["targets"]):
        query = target["expr"].replace("$instance", "upf").replace("$__rate_interval", "5m")
        labels = re.findall(r"{{(\w+)}}", target["legendFormat"])
        for label in labels:  # only the series that have it
            query = (f'label_replace({query}, "{label}_found", "yes", "{label}", ".+") and '
                     f'on ({label}_found) label_replace(vector(1), "{label}_found", "yes", "", "")')
        checks.append({"expr": f"count({query}) > bool 0", "eval_time": "10m",
                       "exp_samples": [{"labels": "{}", "value": 1}]})
    path = tmp_path / "test.yaml"
    path.write_text(json.dumps({"tests": [
        {"interval": "1m", "input_series": series, "promql_expr_test": checks}]}))
    done = subprocess.run(["promtool", "test", "rules", path], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_health_and_readiness(site):
    assert [get(site, path)[0] for path in ("/healthz", "/readyz", "/")] == [200, 200, 404]
    assert get(site, "/metrics", "POST")[0] == 405
    site.ran.namespace.ip(f"link set {site.ran.device} down")
    eventually(lambda: get(site, "/readyz") == (503, "n3 is down\n"))
    assert get(site, "/healthz")[0] == 200
    site.ran.namespace.ip(f"link set {site.ran.device} up")
    eventually(lambda: get(site, "/readyz")[0] == 200)


def test_the_log_is_json(site):
    site.session().try_modify(b"\x00\x01\x00\x01\x1b")
    lines = [json.loads(line) for line in site.upf.log.splitlines()]
    assert all(list(line) == ["time", "level", "message"] for line in lines)
    assert lines[-1]["level"] == "warning" and "refused" in lines[-1]["message"]
