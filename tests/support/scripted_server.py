"""A server for one link, which says what a test tells it to."""

import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import msgpack

from support import plain_client as plain


class Peer:
    def __init__(self, connection):
        self.socket = connection

    def receive(self):
        header = self.socket.recv(plain.HEADER.size, socket.MSG_WAITALL)
        length, message_type, request_id = plain.HEADER.unpack(header)
        body = self.socket.recv(length, socket.MSG_WAITALL)
        return plain.Frame(message_type, request_id, msgpack.unpackb(body))

    def send(self, message_type, request_id, *fields):
        self.socket.sendall(plain.frame(message_type, request_id, fields))

    def admit(self):
        hello, login = self.receive(), self.receive()
        self.send(plain.WELCOME, hello.request_id, 1, "a script")
        self.send(plain.LOGGED_IN, login.request_id, "", [])

    def wait_for_the_end(self):
        while self.socket.recv(65_536):
            pass


@contextmanager
def scripted_server(folder, *scripts):
    """Gives a URL. Each script is called with the Peer of one link, which closes after it."""

    def serve():
        for script in scripts:
            with listener.accept()[0] as connection:
                script(Peer(connection))

    path = folder / "s.sock"
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(path))
        listener.listen()
        listener.settimeout(30)
        pool = ThreadPoolExecutor(1)
        served = pool.submit(serve)
        pool.shutdown(wait=False)
        yield f"unix://{path}"
        served.result(30)
