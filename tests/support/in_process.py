"""Running `p2d` through its entry point but in this process, which is many times faster."""

import io
import os
from contextlib import redirect_stderr, redirect_stdout
from unittest import mock

import pytest

from p2d.cli.main import main


def _run(arguments, password, new_password):
    new = {} if new_password is None else {"P2D_NEW_PASSWORD": new_password}
    said = io.StringIO()
    with (
        mock.patch("sys.argv", ["p2d", *map(str, arguments)]),
        mock.patch.dict(os.environ, P2D_PASSWORD=password, P2D_HOME="", **new),
        redirect_stdout(said),
        redirect_stderr(io.StringIO()),
        pytest.raises(SystemExit) as end,
    ):
        main()
    return said.getvalue(), end.value.code


def succeeds(*arguments, password="", new_password=None):
    """What the command printed."""
    said, complaint = _run(arguments, password, new_password)
    assert not complaint, complaint
    return said


def fails(*arguments, password="", new_password=None):
    """The line with which the command failed."""
    said, complaint = _run(arguments, password, new_password)
    assert isinstance(complaint, str), said
    return complaint


def refdata_of(home):
    return {path.name: path.read_bytes() for path in (home / "refdata").iterdir()}
