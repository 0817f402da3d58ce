"""Holds a replay's report against the capture."""

from collections import Counter

from .capture import ESTABLISH, HEARTBEAT, SETUP, Capture, Request
from .model import REDIRECT, Upf

SERVICE_NOT_SUPPORTED = 76


def check_request(model, request, step):
    assert step, f"frame {request.frame} was not replayed"
    expected = "accepted" if request.kind in (HEARTBEAT, SETUP) else model.request(request)
    assert step["outcome"] == expected, step
    if expected == "refused":
        assert (step["cause"], step["offending_ie"]) == (SERVICE_NOT_SUPPORTED, REDIRECT)
        assert step["failed_rule"].startswith("FAR")
    return expected == "refused"


def check_packet(model, packet, step):
    tunnelled = step["from"] is not None
    assert (step["source"], step["destination"]) == (str(packet.source), str(packet.destination))
    if tunnelled:
        assert step["from"] == {"peer": packet.sender, "teid": packet.teid, "qfi": packet.qfi}
    if expected := model.treat(packet, tunnelled):
        assert {key: step.get(key) for key in expected} == expected, step
    else:
        assert step["outcome"] == "skipped" or step.get("reason") == "unknown_teid", step


def check_upf(capture, address, steps):
    """Returns whether Weft had to refuse something."""
    requests = {step["frame"]: step for step in steps
                if step["kind"] == "request" and step["origin"] == "captured"}
    packets = [step for step in steps if step["kind"] == "packet"]
    model, refused, sent = Upf(address), False, Counter()
    for event in sorted(capture.requests + capture.packets, key=lambda event: event.frame):
        if isinstance(event, Request):
            if event.destination == address and event.accepted:
                refused |= check_request(model, event, requests.get(event.frame))
            continue
        played = [step for step in packets if step["frame"] == event.frame]
        for step in played:
            check_packet(model, event, step)
        if model.session_for(event, tunnelled=True):
            assert any(step["from"] for step in played), f"frame {event.frame} was not replayed"
        elif model.sent(event) and not event.source.is_link_local:
            sent[str(event.source), str(event.destination)] += 1
    # Whatever the captured UPF sent into a tunnel must have been offered to Weft, and only once.
    offered = Counter((step["source"], step["destination"])
                      for step in packets if step["outcome"] != "skipped")
    assert not sent - offered
    derived = sum(step["origin"] == "derived" and step["outcome"] != "skipped" for step in packets)
    assert derived <= sent.total()
    return refused


def check_report(path, report, status):
    capture = Capture(path)
    steps = {upf["address"]: upf["steps"] for upf in report["upfs"]}
    upfs = {request.destination for request in capture.requests if request.kind == ESTABLISH}
    assert upfs and upfs <= steps.keys()
    refused = [check_upf(capture, address, steps[address]) for address in steps]
    assert status == (2 if any(refused) else 0)
    assert report["unreadable"] == []
