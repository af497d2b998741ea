"""The ASGI application: every address, behind one check of who is asking.

Datasette gets only the requests for a view's page or JSON, and only with the parameters that
filter, sort and page it. It runs no SQL of a visitor's, so nothing leads to a private table.

CSV and workbooks are written here rather than by Datasette, whose CSV lets a spreadsheet run users'
text, and reads a long view in pieces between which it may change.
"""

import asyncio
import io
import re
from collections.abc import Awaitable, Callable, Iterable
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any, Final
from urllib.parse import parse_qsl, urlencode

from datasette.app import Datasette
from datasette.database import QueryInterrupted
from datasette.utils.asgi import Request, Response

from p2d.home import Home
from p2d.reports import catalog, export, statement
from p2d.reports.day import ReportError
from p2d.reports.layout import Cell, Layout, spelled
from p2d.scheme.definitions import BROKER_CODE_LENGTH, CLIENT_CODE_LENGTH, broker_account
from p2d.web import database, pages
from p2d.web.sign_in import VISIT_SECONDS, Refused, Visits

MAX_EXPORT_ROWS: Final = 200_000
_MAX_FORM_BYTES: Final = 4096
# Any other name would let a foreign site that resolves to loopback read the pages.
_OWN_HOST: Final = re.compile(r"(127\.0\.0\.1|localhost|\[::1])(:\d+)?")
_STATIC: Final = re.compile(r"/-/static/\w[\w.-]*|/favicon\.ico")
_VIEW: Final = re.compile(rf"/p2d/({database.VIEW.pattern})(?:\.(json|csv|xlsx))?", re.ASCII)
_CLIENT: Final = re.compile(r"/client/(\w+)(?:\.(csv|xlsx))?", re.ASCII)
_PAGING: Final = frozenset(("_size", "_next", "_shape", "_nl", "_dl", "_stream", "_labels"))
_PARAMETER: Final = re.compile(
    r"(?!_)\w+|_(sort|sort_desc|sort_by_desc|col|nocol|nocount|nofacet|facet\w*|filter_\w+)"
)
_CONTENT_TYPES: Final = {
    "csv": "text/csv; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_HEADERS: Final = {
    b"cache-control": b"private, no-store",
    b"content-security-policy": b"default-src 'self' 'unsafe-inline' data:; frame-ancestors 'none'",
    b"referrer-policy": b"same-origin",
    b"x-content-type-options": b"nosniff",
}
_MONEY_COLUMNS: Final = frozenset(
    ("money", "pledge", "margin", "reserves", "free", "shortfall", "vm_paid", "premium", "fee")
)

Send = Callable[[dict[str, Any]], Awaitable[None]]


class _Unserved(Exception):
    """A request that gets a page with this status and these words."""


class Site:
    """The whole of `p2d web`, for one home."""

    def __init__(self, home: Home, port: int) -> None:
        self._home = home
        self._cookie = f"p2d_{port}"  # Browsers share a host's cookies between its ports.
        self._datasette = Datasette(
            template_dir=str(Path(__file__).with_name("templates")),
            metadata={"title": "p2d", "allow_sql": False},
            settings={
                "sql_time_limit_ms": round(database.READ_SECONDS * 1000),
                "suggest_facets": False,
                "allow_download": False,
            },
        )
        self._datasette.remove_database("_memory")
        self._books = database.Books(self._datasette, home.database)
        self._datasette.add_database(self._books, "p2d")
        self._datasette.jinja_env.filters["shown"] = _shown
        self._datasette.jinja_env.tests["client"] = _is_client
        self._views = self._datasette.app()
        self._visits = Visits(home, self._books)

    async def __call__(self, scope: dict[str, Any], receive: Any, send: Send) -> None:
        async def send_guarded(message: dict[str, Any]) -> None:
            if message["type"] == "http.response.start":
                kept = [each for each in message["headers"] if each[0].lower() not in _HEADERS]
                message = message | {"headers": [*kept, *_HEADERS.items()]}
            await send(message)

        await self._datasette.invoke_startup()
        # Datasette routes by the raw path, which must be the very one that is checked here.
        request = Request(scope | {"raw_path": scope["path"].encode()}, receive)
        try:
            response = await self._answer(request)
        except _Unserved as error:
            response = await self._notice(request, *error.args)
        except ReportError as error:
            response = await self._notice(request, 400, str(error))
        except QueryInterrupted:
            words = "that takes too long to read; filter on clearing_date, or use `p2d sql`"
            response = await self._notice(request, 400, words)
        if response is None:
            await self._views(request.scope, receive, send_guarded)
        else:
            await response.asgi_send(send_guarded)

    async def _answer(self, request: Any) -> Any:
        """Return the response, or None to leave the request to Datasette."""
        path, host = request.scope["path"], request.headers.get("host", "")
        if not _OWN_HOST.fullmatch(host):
            raise _Unserved(400, "this site answers only to 127.0.0.1 and localhost")
        token = request.cookies.get(self._cookie, "")
        if request.method == "POST" and path in ("/login", "/logout"):
            if request.headers.get("origin", f"http://{host}") != f"http://{host}":
                raise _Unserved(403, "that form is another site's")
            self._visits.end(token)
            return await self._sign_in(request) if path == "/login" else Response.redirect("/login")
        if request.method not in ("GET", "HEAD"):
            raise _Unserved(405, "nothing can be changed here")
        if _STATIC.fullmatch(path):
            return None
        if path == "/login":
            return await self._page(request, "login")
        login = await self._visits.login_of(token)
        if login is None:
            return Response.redirect("/login")
        request.scope["actor"] = {
            "id": f"login {login}",
            "display": login,
        }  # never Datasette's root
        return await self._signed_in(request, path)

    async def _signed_in(self, request: Any, path: str) -> Any:
        if path == "/":
            start = self._visits.start
            is_real = start is not None and start.clock_is_real
            shown = await self._books.read(lambda file: pages.overview(file, self._home, is_real))
            return await self._page(request, "overview", **shown)
        if path == "/p2d":
            return await self._page(request, "views", views=await self._books.view_names())
        if path == "/client":
            code = urlencode({"": request.args.get("code", "").strip()}).removeprefix("=")
            return Response.redirect(f"/client/{code}")
        if found := _CLIENT.fullmatch(path):
            return await self._client(request, *found.groups())
        found = _VIEW.fullmatch(path)
        if found is None or found[1] not in await self._books.view_names():
            raise _Unserved(404, "there is no such page")
        pairs = parse_qsl(request.query_string, keep_blank_values=True)
        for name, _ in pairs:
            if name not in _PAGING and not _PARAMETER.fullmatch(name):
                raise _Unserved(400, f"{name!r} is not a filter")
        if found[2] in export.FORMATS:
            return await self._export(found[1], found[2], pairs)
        return None

    async def _sign_in(self, request: Any) -> Any:
        length = request.headers.get("content-length", "")
        if not length.isdecimal() or int(length) > _MAX_FORM_BYTES:
            raise _Unserved(400, "that is not the form for signing in")
        form = dict(parse_qsl((await request.post_body()).decode(errors="replace")))
        try:
            token = await self._visits.begin(form.get("login", ""), form.get("password", ""))
        except Refused as refusal:
            return await self._page(request, "login", 403, refusal=str(refusal))
        response = Response.redirect("/")
        response.set_cookie(
            self._cookie, token, max_age=VISIT_SECONDS, httponly=True, samesite="strict"
        )
        return response

    async def _client(self, request: Any, code: str, file_format: str | None) -> Any:
        period = _period(request.args)
        if file_format is None:
            shown = await self._books.read(lambda file: pages.client(file, code, period))
            return await self._page(request, "client", **shown)

        def rows(file: Any) -> Iterable[list[Cell]]:
            books = statement.Statement(file, code)
            return books.rows(books.lines(period or books.latest_month()))

        found = await self._books.read(rows)
        return await _download(f"statement_{code}", file_format, statement.SHEET, found)

    async def _export(self, view: str, file_format: str, pairs: list[tuple[str, str]]) -> Any:
        """Datasette makes the query of the filters, and it is then run without its page size."""
        kept = [pair for pair in pairs if pair[0] not in _PAGING]
        asked = urlencode([*kept, ("_size", "0"), ("_nocount", "1"), ("_nofacet", "1")])
        answer = await self._datasette.client.get(f"/p2d/{view}.json?{asked}")
        if answer.status_code != 200:
            raise _Unserved(400, "those filters cannot be run; try them on the view's page")
        query = answer.json()["query"]
        unpaged = query["sql"].rpartition(" limit ")[0]
        found = await self._books.execute(f"{unpaged} limit {MAX_EXPORT_ROWS + 1}", query["params"])
        if len(found.rows) > MAX_EXPORT_ROWS:
            raise _Unserved(400, f"that is over {MAX_EXPORT_ROWS:,} rows; filter, or use `p2d sql`")
        sheet, rows = export.of_query(found.columns, found.rows, file_format)
        return await _download(view, file_format, sheet, rows)

    async def _page(self, request: Any, page: str, status: int = 200, **shown: Any) -> Any:
        request.scope["csrftoken"] = str  # Datasette expects one. Our forms go by their Origin.
        html = await self._datasette.render_template(f"{page}.html", shown, request)
        return Response.html(html, status)

    async def _notice(self, request: Any, status: int, words: str) -> Any:
        return await self._page(request, "notice", status, words=words)


def _period(arguments: Any) -> statement.Period | None:
    if name := arguments.get("month"):
        return statement.month(name)
    first, last = arguments.get("from"), arguments.get("to")
    if not first and not last:
        return None
    try:
        return statement.Period(
            date.fromisoformat(first) if first else date.min,
            date.fromisoformat(last) if last else date.max,
        )
    except ValueError:
        raise _Unserved(400, "a day is written as 2026-03-02") from None


async def _download(name: str, file_format: str, layout: Layout, rows: Iterable[list[Cell]]) -> Any:
    file = io.BytesIO()
    await asyncio.to_thread(catalog.FORMATS[file_format], layout, rows, file)
    headers = {"content-disposition": f'attachment; filename="{name}.{file_format}"'}
    return Response(file.getvalue(), headers=headers, content_type=_CONTENT_TYPES[file_format])


def _shown(value: Cell, column: str = "") -> str:
    """Spell money with its kopecks and spaces between thousands, and a price without end zeros."""
    if not isinstance(value, float | Decimal):
        return spelled(value)
    if column in _MONEY_COLUMNS:
        return f"{value + 0:,.2f}".replace(",", "\N{NO-BREAK SPACE}")
    return f"{Decimal(spelled(value)).normalize():f}"


def _is_client(code: str) -> bool:
    return len(code) == CLIENT_CODE_LENGTH and code != broker_account(code[:BROKER_CODE_LENGTH])
