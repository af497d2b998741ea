"""Changes to logins and accounts."""

from collections.abc import Callable

import argon2
from msgspec.structs import replace

from p2d.formats import refdata
from p2d.formats.refdata import members
from p2d.home import Home, HomeError
from p2d.scheme.access import SecretHashes, key_hash, new_key
from p2d.scheme.definitions import AccountDefinition, Definitions, LoginDefinition
from p2d.tools import editing
from p2d.tools.editing import Editor, EditResult, HomeHistory, edit


def add_login(home: Home, login: LoginDefinition, password: str) -> EditResult:
    hashed = argon2.PasswordHasher().hash(password)
    with edit(home) as editor:
        old = editor.definitions
        if any(each.name == login.name for each in old.logins):
            raise HomeError(f"there is already a login {login.name}; see `p2d admin rights`")
        if editing.is_kept(editor, "login", login.name):
            raise HomeError(
                f"login {login.name} is only missing from logins.csv; put its row back, "
                "or run `p2d admin remove-login` first"
            )
        new = replace(old, logins=(*old.logins, login))
        return editor.save(new, editor.credentials | {login.name: SecretHashes(hashed)})


def set_password(home: Home, name: str, password: str) -> EditResult:
    hashed = argon2.PasswordHasher().hash(password)
    with edit(home) as editor:
        return _set_secret(editor, name, password=hashed)


def set_key(home: Home, name: str) -> tuple[str, EditResult]:
    """Give the login a new key in place of any that it has. Only its hash is kept."""
    key = new_key()
    with edit(home) as editor:
        return key, _set_secret(editor, name, key=key_hash(key))


def remove_key(home: Home, name: str) -> EditResult:
    with edit(home) as editor:
        return _set_secret(editor, name, key="")


def change_login(
    home: Home, name: str, change: Callable[[LoginDefinition], LoginDefinition]
) -> EditResult:
    with edit(home) as editor:
        old = editor.definitions
        login = _find(home, old, name)
        changed = tuple(change(each) if each is login else each for each in old.logins)
        return editor.save(replace(old, logins=changed))


def describe_login(home: Home, name: str) -> dict[str, object]:
    """Return the login's row of logins.csv."""
    home.existing_config()
    login = _find(home, refdata.read_definitions(home.refdata), name)
    return dict(zip(members.LOGINS.names, members.login_row(login), strict=True))


def add_account(home: Home, account: AccountDefinition) -> EditResult:
    with edit(home) as editor:
        old, code = editor.definitions, account.code
        if any(each.code == code for each in old.accounts):
            raise HomeError(f"there is already an account {code}")
        if editing.is_kept(editor, "account", code):
            raise HomeError(
                f"account {code} is only missing from accounts.csv; put its row back, "
                "or run `p2d admin remove-account` first"
            )
        is_reused = editing.is_pending(editor, "account", code)
        if account.opening_money and not is_reused and HomeHistory(editor).has_opened(code):
            raise HomeError(f"{code} is already open; give it money with `p2d admin deposit`")
        return editor.save(replace(old, accounts=(*old.accounts, account)))


def _set_secret(editor: Editor, name: str, **hashes: str) -> EditResult:
    _find(editor.home, editor.definitions, name)
    changed = editor.credentials.get(name, SecretHashes())._replace(**hashes)
    return editor.save(editor.definitions, editor.credentials | {name: changed})


def _find(home: Home, definitions: Definitions, name: str) -> LoginDefinition:
    for login in definitions.logins:
        if login.name == name:
            return login
    raise HomeError(f"there is no login {name!r} in {home.refdata / 'logins.csv'}")
