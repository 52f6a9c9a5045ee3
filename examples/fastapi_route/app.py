"""The gateway behind a FastAPI route. From this folder: `SUPERGRAPH=supergraph.graphql uvicorn app:app`.

HTTP is FastAPI's job here, so CORS, compression, the limit on bodies and subscriptions are too.
"""

import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

import fastapi
from fastapi.responses import JSONResponse

from plait import Gateway, Request, RequestError, Response


@asynccontextmanager
async def lifespan(app: fastapi.FastAPI) -> AsyncIterator[dict[str, Gateway]]:
    async with Gateway(Path(os.environ["SUPERGRAPH"]).read_text("utf-8")) as gateway:
        yield {"gateway": gateway}


app = fastapi.FastAPI(lifespan=lifespan)


@app.post("/graphql")
async def graphql(http: fastapi.Request) -> JSONResponse:
    try:
        request = await read_request(http)
    except RequestError as error:
        return as_http(error.response())
    # If the application knows who is calling, this is the place to set `request.claims`.
    return as_http(await http.state.gateway.execute(request))


async def read_request(http: fastapi.Request) -> Request:
    # Another site's form can post any other type, with the user's cookies.
    if http.headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        raise RequestError("A POST must be application/json.", status=415)
    try:
        body = await http.json()
    except ValueError:
        raise RequestError("The body is not valid JSON.") from None
    return Request.from_json(body, http.headers, http.client.host if http.client else None)


def as_http(response: Response) -> JSONResponse:
    answer = JSONResponse(response.body, response.status)
    for name, value in response.headers.items():
        answer.headers.append(name, value)
    return answer
