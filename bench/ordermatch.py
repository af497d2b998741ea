"""QuickFIX's example exchange, built from the source in Debian's libquickfix-doc."""

import gzip
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

SOURCE = Path("/usr/share/doc/libquickfix-doc/examples/ordermatch")
COMP_ID = "ORDERMATCH"

# It has no setting for its address, and would listen on all of them.
_ON_LOOPBACK = """
#include <netinet/in.h>
#include <sys/syscall.h>
#include <unistd.h>
extern "C" int bind(int socket, const sockaddr* address, socklen_t length) noexcept {
    sockaddr_in local = *reinterpret_cast<const sockaddr_in*>(address);
    local.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    return syscall(SYS_bind, socket, &local, length);
}
"""
_SETTINGS = """
[DEFAULT]
ConnectionType=acceptor
SocketAcceptPort={port}
SocketNodelay=Y
FileStorePath={folder}/ordermatch
StartTime=00:00:00
EndTime=00:00:00
UseDataDictionary=N
CheckLatency=N
ScreenLogShowIncoming=N
ScreenLogShowOutgoing=N
ScreenLogShowEvents=N
[SESSION]
BeginString=FIX.4.2
SenderCompID={own}
TargetCompID={client}
"""


@cache
def build(folder: Path) -> Path:
    if not SOURCE.is_dir():
        sys.exit("the benchmark needs libquickfix-dev, libquickfix-doc and g++")
    for path in SOURCE.iterdir():
        name = path.name.removesuffix(".gz")
        if name.endswith((".cpp", ".h")):
            text = path.read_bytes()
            (folder / name).write_bytes(text if name == path.name else gzip.decompress(text))
    (folder / "config.h").touch()
    (folder / "loopback.cpp").write_text(_ON_LOOPBACK)
    sources = [path.name for path in folder.glob("*.cpp")]
    command = ["g++", "-std=c++14", "-O2", "-w", *sources, "-lquickfix", "-pthread", "-o", "run"]
    subprocess.run(command, cwd=folder, check=True)
    return folder / "run"


@contextmanager
def running(program: Path, folder: Path, client: str) -> Iterator[socket.socket]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = probe.getsockname()
    settings = folder / "ordermatch.cfg"
    settings.write_text(
        _SETTINGS.format(port=address[1], folder=folder, own=COMP_ID, client=client)
    )
    # It reads its console, and would spin if that were closed.
    with subprocess.Popen([program, settings], stdin=subprocess.PIPE) as server:
        try:
            with _connect_when_ready(address, server) as connection:
                yield connection
        finally:
            server.kill()


def _connect_when_ready(address: tuple[str, int], server: subprocess.Popen[bytes]) -> socket.socket:
    while server.poll() is None:
        try:
            return socket.create_connection(address)
        except ConnectionRefusedError:
            time.sleep(0.01)
    sys.exit("ordermatch did not start")
