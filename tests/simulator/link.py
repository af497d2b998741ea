"""A connection that delivers bytes late and in pieces, fills up, and breaks."""

CAPACITIES_BYTES = (200, 5_000, 1_000_000)


class Link:
    def __init__(self, client, server, disk, random):
        self._client, self._server, self._disk, self._random = client, server, disk, random
        self._router = server.router
        self._capacity_bytes = random.choice(CAPACITIES_BYTES)
        self._to_server, self._to_client = bytearray(), bytearray()
        self._unsettled = 0  # writes that a crash may yet take back
        self._unchecked_login = None
        self._wants_input = True
        self._is_full = self._is_hung_up = False
        self._session = self._open()
        client.connect()

    def carry_to_server(self, is_slow):
        self._to_server += self._client.outgoing()
        if self._is_hung_up:
            return
        if self._unchecked_login is not None:
            self._router.admit(self._session, self._unchecked_login)
            self._unchecked_login = None
        if self._wants_input and (data := self._take(self._to_server, is_slow)):
            self._router.receive(self._session, data)

    def carry_to_client(self, is_slow):
        if data := self._take(self._to_client, is_slow):
            self._client.receive(data)
        if self._client.has_ended() or (self._is_hung_up and not self._to_client):
            # A server that has hung up still reads, until the client closes.
            if self._is_hung_up and (last := self._to_server + self._client.outgoing()):
                self._router.receive(self._session, bytes(last))
            self.drop()
        elif not self._is_hung_up and self._is_full != self._is_over_capacity():
            self._is_full = not self._is_full
            self._router.set_link_full(self._session, self._is_full)

    def is_quiet(self):
        return not (self._to_server or self._to_client or self._unchecked_login or self._is_full)

    def drop(self):
        """Whatever is on its way is lost."""
        self._router.disconnect(self._session)
        self._router.note_link_end(self._session)
        self._client.disconnect()

    def outlive_server(self):
        """What the server sent before it died may still arrive."""
        if data := self._take(self._to_client, is_slow=self._random.random() < 0.3):
            self._client.receive(data)
        self._client.disconnect()

    def _open(self):
        return self._router.connect(self, "the simulator")

    def _circumstances(self):
        return self._server.login(self._client.login)

    def _send(self, data, circumstances):
        self._client.overhear(data, circumstances)
        self._to_client += data
        self._unsettled -= 1

    def _is_over_capacity(self):
        return len(self._to_client) > self._capacity_bytes

    def _take(self, buffer, is_slow):
        size = self._random.randint(0, len(buffer)) if is_slow else len(buffer)
        data = bytes(buffer[:size])
        del buffer[:size]
        return data

    # For the router.

    def write(self, data):
        self._unsettled += 1
        self._disk.record("acknowledgement", self._send, data, self._circumstances())
        self._server.committer.work_by_chance()

    def close(self):
        self._is_hung_up = True

    def has_delivered(self, must_close):
        return self._is_hung_up and self.is_drained()

    def is_drained(self):
        return not self._to_client and not self._unsettled

    def delay(self, seconds):
        """Any byte may be late here as it is."""

    def want_input(self, wanted):
        self._wants_input = wanted

    def check_password(self, login, password):
        self._unchecked_login = login
