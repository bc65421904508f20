"""A CSMS or any number of stations on PyPI's ocpp, driven by ocpp-peer.ts. The library validates both directions."""

import asyncio
import base64
import itertools
import json
import logging
import sys
from datetime import datetime, timezone
from urllib.parse import unquote

from ocpp import v16, v201
from ocpp.charge_point import camel_to_snake_case, remove_nones, serialize_as_dict, snake_to_camel_case
from ocpp.exceptions import OCPPError
from websockets.asyncio.client import connect
from websockets.asyncio.server import serve
from websockets.exceptions import ConnectionClosed

VERSIONS = {"ocpp2.0.1": v201, "ocpp1.6": v16}
answers = {version: {} for version in VERSIONS}
points = {}
servers = []
readers = set()
counter = itertools.count(1001)


def say(line):
    print(json.dumps(line), flush=True)


def emit(event, **data):
    say({"event": event, "data": data})


def filled(template):
    text = json.dumps(template).replace("$now", datetime.now(timezone.utc).isoformat(timespec="seconds"))
    return json.loads(text.replace('"$count"', str(next(counter))) if '"$count"' in text else text)


class Complaints(logging.Handler):
    """Reports each error in the library's log. A broken frame or an answer to no call shows nowhere else."""

    def __init__(self, identity):
        super().__init__(logging.ERROR)
        self.identity = identity

    def emit(self, record):
        emit("invalid", identity=self.identity, problem=self.format(record))


class Tap:
    """Keeps the last frame as it came, since the library hands on a payload only with its keys renamed."""

    def __init__(self, identity, socket):
        self.identity, self.socket, self.send, self.last = identity, socket, socket.send, None
        # The library validates an answer in a thread, where a call or a close could overtake it.
        # It asks for the next frame only after it has sent the answer.
        self.answered = asyncio.Event()

    async def recv(self):
        self.answered.set()
        self.last = await self.socket.recv()
        self.answered.clear()
        return self.last


class Routes:
    """Stands in for the library's table of handlers, so that answers can be set at any time."""

    def __init__(self, tap, version):
        self.tap, self.version = tap, version

    def __getitem__(self, action):
        template = answers[self.version][action]

        def handle(**_):
            _, call_id, _, payload = json.loads(self.tap.last)
            result = filled(template)
            emit("call", identity=self.tap.identity, id=call_id, action=action, payload=payload, result=result)
            return getattr(VERSIONS[self.version].call_result, action)(**camel_to_snake_case(result))

        return {"_on_action": handle}


def register(identity, socket, password=None):
    tap = Tap(identity, socket)
    logger = logging.Logger(identity)
    logger.addHandler(Complaints(identity))
    point = VERSIONS[socket.subprotocol].ChargePoint(identity, tap, logger=logger)
    point.route_map = Routes(tap, socket.subprotocol)
    points[identity] = (point, tap)
    emit("connected", identity=identity, version=socket.subprotocol, password=password)
    return point, tap


async def read(point, tap):
    try:
        await point.start()
    except ConnectionClosed:
        pass
    except Exception:
        point.logger.exception("The library has stopped reading.")
    finally:
        tap.answered.set()


async def accept(socket):
    credentials = base64.b64decode(socket.request.headers.get("Authorization", "Basic ")[6:]).decode()
    identity = unquote(socket.request.path.rsplit("/", 1)[-1])
    await read(*register(identity, socket, credentials.partition(":")[2] or None))


async def listen(port):
    servers.append(await serve(accept, "127.0.0.1", port, subprotocols=list(VERSIONS)))
    return servers[-1].sockets[0].getsockname()[1]


async def close():
    for _, tap in list(points.values()):
        await tap.answered.wait()
        await tap.socket.close()
    while servers:
        servers[-1].close()
        await servers.pop().wait_closed()


async def dial(url, identity, version, password):
    credentials = base64.b64encode(f"{identity}:{password}".encode()).decode()
    headers = {"Authorization": f"Basic {credentials}"}
    socket = await connect(f"{url}/{identity}", subprotocols=[version], additional_headers=headers, proxy=None)
    readers.add(asyncio.create_task(read(*register(identity, socket))))


async def answer(version, results):
    answers[version].update(results)


async def send(identity, action, payload):
    point, tap = points[identity]
    await tap.answered.wait()
    request = getattr(VERSIONS[tap.socket.subprotocol].call, action)(**camel_to_snake_case(payload))
    return snake_to_camel_case(remove_nones(serialize_as_dict(await point.call(request, suppress=False))))


COMMANDS = {command.__name__: command for command in (listen, close, dial, answer, send)}


async def obey(line):
    try:
        say({"id": line["id"], "result": await COMMANDS[line["command"]](**line["args"])})
    except Exception as error:
        say({"id": line["id"], "error": f"{error.code}: {error}" if isinstance(error, OCPPError) else repr(error)})


async def main():
    emit("ready")
    running = set()
    while text := await asyncio.to_thread(sys.stdin.readline):
        running.add(asyncio.create_task(obey(json.loads(text))))
    await close()


asyncio.run(main())
