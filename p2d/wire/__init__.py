"""The binary protocol: bytes in, messages out, and back. No I/O. See docs/clients/protocol.md."""
