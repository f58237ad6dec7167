"""Keeps every process that these tests start on the loopback interface, whatever Dask's defaults may become."""

import sys


def _refuse_other_hosts(event, arguments):
    if event in ("socket.bind", "socket.connect", "socket.sendto"):
        address = arguments[1]
        if isinstance(address, tuple) and address[0] not in ("127.0.0.1", "::1", "localhost"):
            raise PermissionError(f"the tests use the loopback interface only, not {address}")


sys.addaudithook(_refuse_other_hosts)
