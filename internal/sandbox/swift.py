"""Runs Swift's account, container, object and proxy servers in one process, on loopback.

Arguments: the proxy server's port. The current directory holds proxy-server.conf, and gets the data.
"""

import logging
import os
import socket
import sys
from typing import Any

import eventlet
import eventlet.wsgi
from swift.common import utils
from swift.common.utils import logs


def log_to_stderr(*_args: Any, **_kwargs: Any) -> logging.Handler:
    """Stands in for Swift's handler, which would write to the machine's syslog."""
    return logging.StreamHandler()


logs.ThreadSafeSysLogHandler = log_to_stderr
utils.HASH_PATH_SUFFIX = b"sandbox"
utils.monkey_patch()

from swift.account.server import AccountController
from swift.common.http_protocol import SwiftHttpProtocol
from swift.common.ring import RingBuilder
from swift.common.wsgi import loadapp
from swift.container.server import ContainerController
from swift.obj.server import ObjectController


def write_ring(kind: str, port: int) -> None:
    builder = RingBuilder(part_power=1, replicas=1, min_part_hours=0)
    builder.add_dev({"id": 0, "region": 1, "zone": 1, "ip": "127.0.0.1", "port": port, "device": "disk", "weight": 1})
    builder.rebalance()
    builder.get_ring().save(f"{kind}.ring.gz")


def serve(listener: socket.socket, application: object) -> None:
    eventlet.wsgi.server(listener, application, protocol=SwiftHttpProtocol, capitalize_response_headers=False, log_output=False)


os.makedirs("devices/disk", exist_ok=True)
storage = {"devices": os.path.abspath("devices"), "swift_dir": os.getcwd(), "mount_check": "false", "fallocate_reserve": "0", "log_requests": "false"}
for kind, controller in {"account": AccountController, "container": ContainerController, "object": ObjectController}.items():
    listener = eventlet.listen(("127.0.0.1", 0))
    write_ring(kind, listener.getsockname()[1])
    eventlet.spawn(serve, listener, controller(dict(storage)))

proxy = loadapp(os.path.abspath("proxy-server.conf"))
serve(eventlet.listen(("127.0.0.1", int(sys.argv[1]))), proxy)
