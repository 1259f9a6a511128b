"""The routes of the labelling page. They serve that page alone, and may change with it."""

import json
import socket
import tempfile
from pathlib import Path
from typing import Annotated, Any, Literal

import uvicorn
from fastapi import APIRouter, FastAPI, HTTPException, Query, Request, Response
from pydantic import BaseModel, Field, StringConstraints

from poissonlearn.web import details
from poissonlearn.web.cards import Cards
from poissonlearn.web.guard import Guard
from poissonlearn.web.report import static_file
from poissonlearn.web.session import Session
from poissonlearn.workflow import fitting
from poissonlearn.workflow.output import write_labels

_SCRIPTS = ("common.js", "map.js", "overview.js", "annotate.js")
_PATIENCE = 20  # seconds that a tab waits for news, before it asks again
Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=1000)]


class Labelled(BaseModel):
    event: Literal["label"]
    row: int
    label: Name
    check: bool = False


class Skipped(BaseModel):
    event: Literal["skip"]
    row: int


class Added(BaseModel):
    event: Literal["class"]
    label: Name


class Renamed(BaseModel):
    event: Literal["rename"]
    old: Name
    label: Name


class Undone(BaseModel):
    event: Literal["undo"]


Event = Annotated[Labelled | Skipped | Added | Renamed | Undone, Field(discriminator="event")]


def make_app(session: Session, guard: Guard) -> FastAPI:
    dataset, prepared = session.dataset, session.prepared
    cards = Cards(dataset, prepared.encoder, prepared.label_columns)
    routes = APIRouter(prefix=f"/{guard.token}")

    def existing(row: int) -> int:
        if row not in range(len(dataset)):
            raise HTTPException(404, f"There is no row {row}.")
        return row

    @routes.get("/")
    def page() -> Response:
        html = static_file("annotate.html").format(overview=static_file("overview.html"))
        return Response(html, media_type="text/html")

    @routes.get("/style.css")
    def style() -> Response:
        return Response(static_file("style.css"), media_type="text/css")

    @routes.get("/script.js")
    def script() -> Response:
        return Response("".join(map(static_file, _SCRIPTS)), media_type="text/javascript")

    @routes.get("/map")
    def atlas() -> Response:
        return _json(session.atlas.describe() | {"title": dataset.path.name})

    @routes.get("/state")
    def state(after: int = -1) -> Response:
        return _json(session.state(after, _PATIENCE))

    @routes.get("/overview")
    def overview() -> Response:
        return _json(session.solved.overview)

    @routes.get("/cards")
    def some_cards(row: Annotated[list[int], Query(max_length=100)]) -> Response:
        return _json([cards.card(existing(number)) for number in row])

    @routes.get("/rows/{row}")
    def one_row(row: int) -> Response:
        described = details.describe_row(existing(row), prepared.graph, session.solved, cards)
        label = session.label_of(row)
        return _json(described | {"label": None if label is None else str(label)})

    @routes.get("/rows/{row}/reasons")
    def reasons(row: int) -> Response:
        return _json(details.reasons(existing(row), session.solved, cards))

    @routes.post("/events")
    def record(event: Event) -> Response:
        existing(getattr(event, "row", 0))
        session.record(event.model_dump())
        return _json(session.state())

    @routes.get("/export")
    def export(format: Literal["csv", "xlsx", "parquet", "jsonl"] = "csv") -> Response:
        solved = session.settled()
        if solved.model is None:
            raise ValueError("Label a row in each of two classes first.")
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, f"labelled.{format}")
            prediction = fitting.prediction_of(solved.model, solved.given)
            write_labels(dataset, prediction, path, solved.given.source_column)
            return Response(path.read_bytes(), media_type="application/octet-stream")

    async def refuse(request: Request, error: Exception) -> Response:
        return _json({"detail": str(error)}, 507 if isinstance(error, OSError) else 409)

    app = FastAPI(openapi_url=None, exception_handlers={ValueError: refuse, OSError: refuse})
    app.include_router(routes)
    app.middleware("http")(guard)
    return app


def _json(content: Any, status: int = 200) -> Response:
    return Response(json.dumps(content), status, media_type="application/json")


def listen(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise OSError(
            f"Cannot listen on port {port} ({error.strerror}); set another --port."
        ) from None


def serve(session: Session, guard: Guard, listener: socket.socket) -> None:
    """Until Ctrl-C."""

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            session.close()  # answers the tabs that wait for news
            await super().shutdown(sockets)

    app = make_app(session, guard)
    Server(uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=2)).run([listener])
