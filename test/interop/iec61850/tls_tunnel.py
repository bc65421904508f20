"""Python's ssl for a client that has no TLS. One thread serves it, since a TLS socket cannot be shared by two."""

import asyncio
import ssl
import threading


async def _copy(reader, writer):
    try:
        while chunk := await reader.read(65536):
            writer.write(chunk)
            await writer.drain()
    finally:
        writer.close()


def open_tunnel(port, authority, version, certificate=None, key=None):
    """Returns a port on loopback whose connections go on to `port` in that version of TLS."""
    context = ssl.create_default_context(cafile=authority)
    # The test's certificates have no key identifiers, which Python asks for from 3.13 on.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    context.minimum_version = context.maximum_version = ssl.TLSVersion[f"TLSv{version.replace('.', '_')}"]
    if certificate:
        context.load_cert_chain(certificate, key)

    async def relay(reader, writer):
        try:
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port, ssl=context)
            await asyncio.gather(_copy(reader, far_writer), _copy(far_reader, writer))
        finally:
            writer.close()

    loop = asyncio.new_event_loop()
    server = loop.run_until_complete(asyncio.start_server(relay, "127.0.0.1", 0))
    threading.Thread(target=loop.run_forever, daemon=True).start()
    return server.sockets[0].getsockname()[1]
