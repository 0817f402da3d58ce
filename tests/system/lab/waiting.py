"""Waiting on conditions. The limit is reached only when a test fails, so it is generous."""

import time

PATIENCE = 15.0


def eventually(condition, what="the condition", patience=PATIENCE):
    """Returns the first true value of `condition()`. `what` may be a function."""
    deadline = time.monotonic() + patience
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited in vain for {what() if callable(what) else what}")
        time.sleep(0.002)
    return value


class Inbox:
    """What has arrived and no test has taken yet. `fetch` yields new arrivals without blocking."""

    def __init__(self, name, fetch):
        self._name, self._fetch, self._items = name, fetch, []

    def peek(self):
        self._items.extend(self._fetch())
        return list(self._items)

    def poll(self, wanted):
        for index, item in enumerate(self.peek()):
            if wanted(item):
                return self._items.pop(index)
        return None

    def take(self, wanted=lambda item: True):
        return eventually(lambda: self.poll(wanted),
                          lambda: f"an arrival at {self._name}; the last: {self._items[-3:]}")

    def take_all(self, wanted):
        """Without waiting."""
        taken = []
        for item in self.drain():
            (taken if wanted(item) else self._items).append(item)
        return taken

    def drain(self):
        items, self._items = self.peek(), []
        return items
