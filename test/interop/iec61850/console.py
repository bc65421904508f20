"""Runs a client's methods as commands: JSON Lines on stdin, answers and events on stdout."""

import json
import math
import sys
import threading

_lock = threading.Lock()


def _plain(value):
    if isinstance(value, float) and math.isnan(value):
        return None
    if isinstance(value, dict):
        return {key: _plain(member) for key, member in value.items()}
    return [_plain(member) for member in value] if isinstance(value, list) else value


def _print(line):
    with _lock:
        print(json.dumps(_plain(line)), flush=True)


def emit(event, data):
    _print({"event": event, "data": data})


def serve(client):
    emit("ready", {})
    for line in sys.stdin:
        request = json.loads(line)
        try:
            _print({"id": request["id"], "result": getattr(client, request["command"])(**request["args"])})
        except Exception as error:
            _print({"id": request["id"], "error": f"{type(error).__name__}: {error}"})
