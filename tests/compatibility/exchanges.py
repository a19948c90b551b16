"""Calls and their replies: written down once, and compared with what the service answers now."""

import json
import math

from tests.support.client import Client

PROSE = ("title", "detail")  # of an error; programs branch on its `code`
# What a release answered wrongly: the call, the field of its reply, the recorded value and the right one.
CORRECTIONS = [
    # After an amendment from 22.08 to 27.6 kWh, the threshold was still that of 22.08 kWh. A kWh costs 0.1 here.
    ("PATCH /requests/van", "threshold_value", 2.208, 2.76),
    ("GET /requests/van", "threshold_value", 2.208, 2.76),
    ("PATCH /requests/booked", "threshold_value", 2.208, 2.76),
]


class Recorder(Client):
    """Writes down each call. `only` and `without` name the fields of the reply that a later release has to match."""

    def __init__(self, url):
        super().__init__(url)
        self.exchanges = []

    def say(self, method, path, body=None, *, expect=None, only=None, without=(), **query):
        reply = self.request(method, path, json=body, params=query)
        assert reply.status_code == expect if expect else reply.is_success, reply.text
        content = content_of(reply)
        kept = _without(content, (*PROSE, *without)) if only is None else _only(content, only)
        call = {"method": method, "path": path, "query": query, "body": body}
        self.exchanges.append({**call, "status": reply.status_code, "type": media_type(reply), "reply": kept})
        return content

    def save(self, path):
        path.write_text("".join(json.dumps(it, separators=(",", ":")) + "\n" for it in self.exchanges))


def load(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def replay(client, exchange):
    """How today's reply falls short of the recorded one."""
    method, path = exchange["method"], exchange["path"]
    reply = client.request(method, path, json=exchange["body"], params=exchange["query"])
    now = {"status": reply.status_code, "type": media_type(reply), "reply": content_of(reply)}
    call = f"{method} {reply.url.raw_path.decode()} {(exchange['body'] or {}).get('id', '')}"
    recorded = {name: exchange[name] for name in now}
    for corrected, field, wrong, right in CORRECTIONS:
        if corrected == f"{method} {path}" and recorded["reply"].get(field) == wrong:
            recorded["reply"] = {**recorded["reply"], field: right}
    return list(differences(recorded, now, call.strip()))


def differences(recorded, now, place):
    """Every recorded field has to be there with its value. New fields are welcome."""
    if isinstance(recorded, dict) and isinstance(now, dict):
        for name, value in recorded.items():
            here = f"{place} > {name}"
            yield from differences(value, now[name], here) if name in now else [f"{here} is gone"]
    elif isinstance(recorded, list) and isinstance(now, list) and len(recorded) == len(now):
        for index, pair in enumerate(zip(recorded, now, strict=True)):
            yield from differences(*pair, f"{place} > {index}")
    elif not _same(recorded, now):
        yield f"{place} was {recorded!r}, and is {now!r}"


def media_type(reply):
    return reply.headers.get("content-type", "").partition(";")[0]


def content_of(reply):
    """JSON as it is, metrics as their kinds by name, and nothing of a page."""
    if media_type(reply).endswith("json"):
        return reply.json()
    return dict(line.split()[2:] for line in reply.text.splitlines() if line.startswith("# TYPE ampgate_"))


def _same(recorded, now):
    if isinstance(recorded, float) and isinstance(now, float):
        return math.isclose(recorded, now, rel_tol=1e-9, abs_tol=1e-12)  # processors round `exp` differently
    return type(recorded) is type(now) and recorded == now


def _only(content, names):
    if "items" in content:
        return {"items": [_only(item, names) for item in content["items"]]}
    return {name: content[name] for name in names if name in content}


def _without(content, names):
    if isinstance(content, dict):
        return {name: _without(value, names) for name, value in content.items() if name not in names}
    return [_without(item, names) for item in content] if isinstance(content, list) else content
