"""`p2d backup FILE` saves a whole home, and `p2d restore` knows whose backup it is given."""

import io
import shutil
import subprocess
import tarfile

import pytest
import trustme
import zstandard

import p2d
from p2d.home import Home
from p2d.testing import Exchange
from support import cli
from support.homes import copy_home, failure_of, output_of, set_storage, wait_until
from support.in_process import fails, refdata_of, succeeds
from support.orders import buy, place, sell
from support.paths import ROOT

AUTHORITY = trustme.CA()
TLS = '[listen]\ntls = "127.0.0.1:0"\ntls_key = "keys/server.pem"\n'
SENT = "reports/2026-02-27.withdrawn/f07.csv"


def files_in(folder):
    paths = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".db-shm")
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}


def bundle_of(members):
    """Each member is the bytes of a file, or else the target of a symbolic link."""
    plain = io.BytesIO()
    with tarfile.open(fileobj=plain, mode="w") as bundle:
        for name, data in members.items():
            member = tarfile.TarInfo(name)
            if isinstance(data, bytes):
                member.size = len(data)
                bundle.addfile(member, io.BytesIO(data))
            else:
                member.type, member.linkname = tarfile.SYMTYPE, str(data)
                bundle.addfile(member)
    return zstandard.compress(plain.getvalue())


def members_of(backup):
    plain = zstandard.ZstdDecompressor().decompressobj().decompress(backup.read_bytes())
    with tarfile.open(fileobj=io.BytesIO(plain)) as bundle:
        return {member.name: bundle.extractfile(member).read() for member in bundle}


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    """A home with TLS, an archive and reports, backed up while it ran, and then one more order."""
    folder = tmp_path_factory.mktemp("story")
    home = Home(folder / "home")
    home.create_sandbox()
    set_storage(home.folder, keep_sessions=1)
    home.config.write_text(home.config.read_text().replace("[listen]\n", TLS))
    for name in ("keys/server.pem", SENT):
        (home.folder / name).parent.mkdir(parents=True)
    (home.folder / SENT).write_text("as it was sent")
    issued = AUTHORITY.issue_cert("127.0.0.1")
    issued.cert_chain_pems[0].write_to_path(home.folder / "tls.crt")
    issued.private_key_pem.write_to_path(home.folder / "keys/server.pem")
    with Exchange(home.folder) as exchange:
        place(exchange.connect("buyer"), buy(2, 90000, date_exp="20260310", comment="Monday"))
        exchange.advance(days=2)
        wait_until(lambda: exchange.sql("select 1 from p2d_archives"))
        wait_until(lambda: "wrote the reports" in exchange.log.read_text())
        output_of("backup", folder / "backup.tar.zst", "--home", home.folder)
        place(exchange.connect("seller"), sell(1, 90000))
    return folder


@pytest.fixture
def home(story, tmp_path):
    return copy_home(story / "home", tmp_path / "home")


@pytest.fixture
def backup(story):
    return story / "backup.tar.zst"


@pytest.mark.parametrize("is_dated", [False, True])
def test_an_empty_folder_becomes_a_working_home(home, backup, tmp_path, is_dated):
    if is_dated:
        succeeds("restore", backup, "--home", home)
        succeeds("backup", "--keep", 1, tmp_path, "--home", home)
        (backup,) = tmp_path.glob("p2d-*")
    new = tmp_path / "new"

    said = output_of("restore", backup, "--home", new)

    assert said.splitlines()[1:] == [
        "Copied what the home lacked: "
        "archive/, reports/, refdata/, p2d.toml, keys/server.pem, tls.crt."
    ]
    for name in ("archive", "reports", "refdata", "keys"):
        assert files_in(new / name) == files_in(home / name) != {}
    AUTHORITY.cert_pem.write_to_path(tmp_path / "ca.pem")
    with Exchange(new) as exchange:
        url = exchange.status()["urls"][-1]
        with p2d.connect(url, "seller", "seller", cafile=tmp_path / "ca.pem") as seller:
            place(seller, sell(5, 90000))
        assert exchange.sql("select amount from futtrade_deal") == [(2,)]
        first = "select comment from v_futtrade_orders_log where moment < '2026-03-02 11'"
        assert exchange.sql(first) == [("Monday",)]
    assert succeeds("check", "--home", new) == "Everything adds up.\n"


def test_the_replay_takes_it(story, backup):
    said = output_of("check", "--replay", backup, "--home", story / "home")

    assert said.startswith("Everything adds up. The replay of ")
    assert " 0 commits" not in said


@pytest.mark.skipif(not shutil.which("zstd"), reason="needs zstd")
def test_tar_opens_it_and_can_make_it_again(story, backup, tmp_path):
    (opened := tmp_path / "opened").mkdir()
    subprocess.run(["tar", "-xf", backup, "-C", opened], check=True)
    subprocess.run(["tar", "--zstd", "-cf", tmp_path / "again", "-C", opened, "."], check=True)

    assert succeeds("check", "--home", opened) == "Everything adds up.\n"
    succeeds("restore", tmp_path / "again", "--home", tmp_path / "new")
    assert refdata_of(tmp_path / "new") == refdata_of(story / "home")


def test_a_restore_mends_what_is_lost_and_keeps_what_is_newer(story, home, backup):
    (archive,) = (home / "archive").iterdir()
    archive.write_text("rotten")
    (home / "refdata/passwords.csv").unlink()
    (home / SENT).write_text("annotated")
    (home / "tls.crt").write_text("renewed")

    said = succeeds("restore", backup, "--home", home)

    assert said.splitlines()[1:3] == [
        "Copied what the home lacked: archive/, refdata/.",
        "Kept the home's tls.crt, which differs from the backup's.",
    ]
    for name in ("archive", "refdata"):
        assert files_in(home / name) == files_in(story / "home" / name)
    assert ((home / SENT).read_text(), (home / "tls.crt").read_text()) == ("annotated", "renewed")


def test_a_file_of_the_home_that_cannot_be_read_is_kept_and_named(home, backup):
    (home / "tls.crt").unlink()
    (home / "tls.crt").mkdir()  # Not even root can read this.

    said = succeeds("restore", backup, "--home", home)

    assert "Kept the home's tls.crt, which differs from the backup's." in said


@pytest.mark.parametrize("is_dated", [False, True])
def test_all_of_refdata_is_saved_even_with_a_typo(home, tmp_path, is_dated):
    (home / "refdata/old").mkdir()
    for name in ("removed.csv", "notes.txt", "old/accounts.csv"):
        (home / "refdata" / name).write_text("code\n")
    (home / "refdata/futures.csv").write_text("isin,tyop\n")
    (home / "accepted-passwords.csv").write_text("the last good hashes")
    options = ("--keep", 1, tmp_path) if is_dated else (tmp_path / "p2d-backup",)

    result = cli.p2d("backup", *options, "--home", home)
    succeeds("restore", *tmp_path.glob("p2d-*"), "--home", new := tmp_path / "new")

    assert result.returncode == 0
    assert result.stderr.startswith("Warning: the reference data cannot be read")
    assert files_in(new / "refdata") == files_in(home / "refdata")
    assert (new / "accepted-passwords.csv").read_text() == "the last good hashes"
    assert (new / "accepted-passwords.csv").stat().st_mode & 0o777 == 0o600


def test_a_password_that_has_been_changed_does_not_come_back(home, tmp_path):
    shutil.copy(home / "refdata/passwords.csv", home / "accepted-passwords.csv")
    succeeds("backup", tmp_path / "backup", "--home", home)
    succeeds("admin", "password", "buyer", "--home", home, new_password="another")
    (home / "accepted-passwords.csv").unlink()
    before = refdata_of(home)

    said = succeeds("restore", tmp_path / "backup", "--home", home)

    assert "Kept the home's refdata/" in said
    assert refdata_of(home) == before
    assert not (home / "accepted-passwords.csv").exists()


def test_a_missing_archive_is_named_and_a_damaged_one_fails_the_backup(home, tmp_path):
    (archive,) = (home / "archive").iterdir()
    archive.write_text("rotten")
    assert "has a damaged archive/session-000001" in fails("backup", tmp_path / "1", "--home", home)
    said = succeeds("restore", tmp_path / "1", "--home", tmp_path / "new")
    assert f"Warning: the backup's archive/{archive.name} is damaged." in said

    archive.unlink()
    result = cli.p2d("backup", tmp_path / "2", "--home", home)

    assert result.returncode == 0
    assert result.stderr == f"Warning: {archive} is missing; it holds the logs of session 1.\n"


@pytest.mark.parametrize("state", ["sound", "damaged", "missing"])
def test_another_exchanges_backup_is_refused_whatever_became_of_the_file(backup, tmp_path, state):
    Exchange(tmp_path).stop()
    if state != "sound":
        for path in tmp_path.glob("p2d.db*"):
            path.unlink()
    else:
        (tmp_path / "p2d.id").unlink()  # as in a home that release 0.1.0 ran last
    if state == "damaged":
        (tmp_path / "p2d.db").write_text("rotten" * 1000)
    before = files_in(tmp_path)

    said = failure_of("restore", backup, "--home", tmp_path)

    assert said.startswith(f"p2d: {backup} is a backup of another exchange")
    assert files_in(tmp_path) == before


def test_a_home_that_has_lost_its_file_takes_its_own_backup(home, backup):
    for path in home.glob("p2d.db*"):
        path.unlink()

    succeeds("restore", backup, "--home", home)

    assert succeeds("check", "--home", home) == "Everything adds up.\n"


def test_a_home_that_has_never_run_is_rebuilt_too(tmp_path):
    Home(tmp_path / "old").create_sandbox()
    succeeds("backup", tmp_path / "backup", "--home", tmp_path / "old")

    succeeds("restore", tmp_path / "backup", "--home", tmp_path / "new")

    with Exchange(tmp_path / "new") as exchange:
        place(exchange.connect("buyer"), buy(1, 90000))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda good, _: good[:-1], "does not end where it should"),
        (lambda good, _: good[:-30] + bytes([good[-30] ^ 1]) + good[-29:], "is damaged"),
        (lambda _, members: bundle_of(members | {"../out": b""}), "../out is no plain file"),
        (lambda _, members: bundle_of(members | {"refdata/a.csv": "b"}), "a.csv is no plain file"),
        (lambda _, members: bundle_of(members | {"p2d.db-wal": b"x"}), "has a WAL in it"),
        (lambda _, members: bundle_of({"p2d.toml": b""}), "it has no p2d.db"),
        (lambda _, members: bundle_of(members | {"p2d.db": b"diary" * 999}), "not a database"),
    ],
)
def test_a_bad_bundle_is_refused_and_brings_nothing(backup, tmp_path, spoil, cause):
    (bad := tmp_path / "bad").write_bytes(spoil(backup.read_bytes(), members_of(backup)))

    said = fails("restore", bad, "--home", tmp_path / "new")

    assert said.startswith(f"p2d: {bad}") and cause in said
    assert list(files_in(tmp_path)) == ["bad"]


def test_what_is_no_part_of_a_home_stays_in_the_bundle(backup, tmp_path):
    others = {".profile": b"", "p2d.key": b"", "archive/other.zst": b"", "refdata/.git": b""}
    (tmp_path / "more").write_bytes(bundle_of(members_of(backup) | others))

    succeeds("restore", tmp_path / "more", "--home", tmp_path / "new")

    assert not others.keys() & files_in(tmp_path / "new").keys()


@pytest.mark.parametrize("form", ["dated folder", "lone file", "plain database"])
def test_the_first_releases_backups_restore(tmp_path, form):
    dated, home = tmp_path / "p2d-20260304T070000Z", tmp_path / "home"
    with tarfile.open(ROOT / "tests/compatibility/homes/0.1.0.tar.xz") as bundle:
        saved = {entry.name: bundle.extractfile(entry).read() for entry in bundle}
    (tmp_path / "plain.db").write_bytes(saved["p2d.db"])
    saved["p2d.db.zst"] = zstandard.compress(saved["p2d.db"])
    for name, data in saved.items():
        if name.startswith(("archive/", "refdata/", "p2d.toml", "p2d.db.zst")):
            (dated / name).parent.mkdir(parents=True, exist_ok=True)
            (dated / name).write_bytes(data)
    backup = dated
    if form != "dated folder":
        shutil.copytree(dated, home, ignore=shutil.ignore_patterns("p2d.db.zst"))
        backup = dated / "p2d.db.zst" if form == "lone file" else tmp_path / "plain.db"

    assert "Warning" not in succeeds("restore", backup, "--home", home)

    with Exchange(home) as exchange:
        positions = "select client_code, pos from v_pos_position where pos order by 1"
        assert exchange.sql(positions) == [("Q1DU001", 4), ("Z9AA001", -4)]
        assert exchange.check() == []
