"""Real NATS servers, with every port on loopback."""

import asyncio
import os
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack

import nats
import pytest

PATIENCE_SECONDS = 45


def free_ports(count):
    with ExitStack() as stack:
        bound = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [each.getsockname()[1] for each in bound]


class Cluster:
    def __init__(self, folder, size, settings=""):
        self.program = shutil.which("nats-server", path=f"{os.environ['PATH']}:/usr/sbin")
        if self.program is None:
            pytest.skip("nats-server is not installed")
        self.folder = folder
        self.processes = {}
        self.ports = {f"n{index}": port for index, port in enumerate(free_ports(2 * size))}
        route_ports = [self.ports.pop(f"n{size + index}") for index in range(size)]
        routes = ", ".join(f"nats://127.0.0.1:{port}" for port in route_ports)
        for (name, port), route_port in zip(self.ports.items(), route_ports, strict=True):
            cluster = f"cluster {{name: test, listen: 127.0.0.1:{route_port}, routes: [{routes}]}}"
            (folder / f"{name}.conf").write_text(
                f"server_name: {name}\nlisten: 127.0.0.1:{port}\n{settings}\n"
                f'jetstream {{store_dir: "{folder / name}", max_file_store: 64GB}}\n'
                f"{cluster if size > 1 else ''}\n"
            )

    def url(self, prefix):
        return f"nats://{','.join(f'127.0.0.1:{port}' for port in self.ports.values())}/{prefix}"

    def start(self, name):
        command = [self.program, "-c", f"{name}.conf", "-l", f"{name}.log"]
        self.processes[name] = process = subprocess.Popen(command, cwd=self.folder)
        while True:
            assert process.poll() is None, f"see {self.folder / name}.log"
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", self.ports[name])) == 0:
                    return
            time.sleep(0.02)

    def kill(self, name):
        process = self.processes.pop(name)
        process.kill()
        process.wait()

    def ask(self, method, *arguments, **options):
        """Call a method of nats-py's JetStream, again and again while there is no leader."""

        async def call():
            port = self.ports[next(iter(self.processes))]
            client = await nats.connect(f"nats://127.0.0.1:{port}", allow_reconnect=False)
            try:
                return await getattr(client.jetstream(timeout=2), method)(*arguments, **options)
            finally:
                await client.close()

        deadline = time.monotonic() + PATIENCE_SECONDS
        while True:
            try:
                return asyncio.run(call())
            except nats.errors.Error:
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.1)

    def __enter__(self):
        with ExitStack() as on_failure:
            on_failure.push(self)
            for name in self.ports:
                self.start(name)
            on_failure.pop_all()
        return self

    def __exit__(self, *exception):
        for name in list(self.processes):
            self.kill(name)
