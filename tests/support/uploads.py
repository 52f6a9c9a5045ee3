"""A graph of two subgraphs that take files: one is Strawberry and the other Ariadne."""

import hashlib

import strawberry
from ariadne import MutationType, upload_scalar
from ariadne.asgi import GraphQL as AriadneApp
from ariadne.contrib.federation import make_federated_schema
from strawberry.asgi import GraphQL as StrawberryApp
from strawberry.file_uploads import Upload

from support.asgi import serve_asgi
from support.graphs import compose_sdl, with_link
from support.servers import RunningGraph

PREFLIGHT = {"apollo-require-preflight": "true"}
SAVE = "mutation ($file: Upload!) { save(file: $file) }"
BOTH = "mutation ($album: Album!, $file: Upload!) { publish(album: $album) save(file: $file) }"
ARCHIVE = with_link("scalar Upload type Query { two: Int } type Mutation { save(file: Upload!): String }")


def described(filename, content, content_type="text/plain"):
    return f"{filename} {content_type} {hashlib.sha256(content).hexdigest()}"


async def describe(file):
    digest = hashlib.sha256()
    await file.seek(0)
    while chunk := await file.read(2**18):
        digest.update(chunk)
    return f"{file.filename} {file.content_type} {digest.hexdigest()}"


@strawberry.input
class Album:
    cover: Upload
    pages: list[Upload]


@strawberry.type
class Query:
    one: int | None


@strawberry.type
class Mutation:
    @strawberry.mutation
    async def publish(self, album: Album) -> list[str]:
        return [await describe(file) for file in (album.cover, *album.pages)]


def schemas():
    mutation = MutationType()
    mutation.set_field("save", lambda *_, file: describe(file))
    return {
        "albums": strawberry.federation.Schema(Query, Mutation),
        "archive": make_federated_schema(ARCHIVE, mutation, upload_scalar),
    }


async def upload_graph(servers, config=None, **uploads):
    """The graph's `received` lists the name of the subgraph and the length of the body for each fetch."""
    graph, each = RunningGraph(), schemas()
    apps = {
        "albums": StrawberryApp(each["albums"], multipart_uploads_enabled=True),
        "archive": AriadneApp(each["archive"]),
    }

    async def route(scope, receive, send):
        name = scope["path"].strip("/")
        graph.received.append((name, int(dict(scope["headers"])[b"content-length"])))
        await apps[name](scope, receive, send)

    base = await serve_asgi(servers, route, lifespan="off")
    sdl = {"albums": each["albums"].as_str(), "archive": ARCHIVE}
    graph.supergraph = compose_sdl(sdl, {name: f"{base}/{name}" for name in sdl})
    return await servers.gateway(graph, {"uploads": {"enabled": True, **uploads}, **(config or {})})
