"""The benchmark's graph and operations. Run as a script, it serves the subgraphs on the port given.

A reply is computed once and then replayed, so that the subgraphs are never what is measured.
"""

import sys
import zlib

import orjson
import uvloop
from aiohttp import web

from plait.gateway.demo.subgraph_server import DemoSubgraph

ALBUM = "fragment Album on Album { code title minutes tracks inPrint royalty }"
FAN = "fragment Fan on Fan { id nick city }"
SMALL = "query Small($week: Int!) { chart(week: $week, size: 3) { code title inPrint } }"
DEEP = f"""query Deep($week: Int!) {{
  chart(week: $week, size: SIZE) {{
    ...Album ratings {{ stars by {{ ...Fan ratings {{ stars album {{ ...Album }} }} }} }}
  }}
  newcomers(week: $week, size: SIZE) {{
    ...Fan ratings {{ stars album {{ ...Album ratings {{ stars by {{
      ...Fan ratings {{ stars album {{ ...Album }} }}
    }} }} }} }}
  }}
}} {ALBUM} {FAN}"""

# This is written as an app's client writes it: a union, aliases, `__typename` everywhere, and no keys.
APP = """query App($week: Int!) {
  timeline(week: $week) { cursor __typename entry { __typename
    ... on Album { ...Card ratings { ...Verdict } }
    ... on Fan { name: nick home: city ratings { stars album { ...Card } __typename } }
    ... on Rating { ...Verdict album { ...Card } }
  } }
}
fragment Card on Album { title share: royalty inPrint __typename }
fragment Verdict on Rating { stars __typename by { city nick ratings { album { ...Card } __typename } } }"""

# The load generator writes a new name over FRESH in every request, so that no plan can be reused.
WORKLOADS = {
    "small": SMALL,
    "deep": DEEP.replace("SIZE", "3"),
    "app": APP,
    "cold": DEEP.replace("SIZE", "3").replace("{", "{ FRESH: __typename", 1),
    "large": DEEP.replace("SIZE", "30"),
}


def numbers(seed, count):
    return [str(zlib.crc32(f"{seed}/{index}".encode()) % 100_000) for index in range(count)]


def album(key):
    number = int(key["code"])
    return {**key, "title": f"Album number {number}", "minutes": 30 + number % 40, "tracks": 5 + number % 12}


def fan(key):
    return {**key, "nick": f"fan{key['id']}", "city": f"City {int(key['id']) % 500}"}


def pressing(given):
    return {"inPrint": int(given["code"]) % 3 > 0, "royalty": lambda _: given["minutes"] * given["tracks"]}


def rated(key):
    def ratings(_):
        return [
            {"stars": 1 + int(each) % 5, "album": rated({"code": each}), "by": rated(fan({"id": each}))}
            for each in numbers(key.get("code") or f"fan{key['id']}", 3)
        ]

    return {**key, "ratings": ratings}


def timeline(_, week):
    def entries(number):
        return [
            {"__typename": "Album", **rated({"code": number})},
            {"__typename": "Fan", **rated({"id": number})},
            {"__typename": "Rating", **rated({"code": number})["ratings"](None)[0]},
        ]

    return [{"cursor": number, "entry": entry} for number in numbers(week, 3) for entry in entries(number)]


SUBGRAPHS = {
    "albums": DemoSubgraph(
        """type Query { chart(week: Int!, size: Int!): [Album] }
        type Album @key(fields: "code") { code: ID!  title: String  minutes: Int  tracks: Int }""",
        {"chart": lambda _, week, size: [album({"code": each}) for each in numbers(week, size)]},
        {"Album": album},
    ),
    "fans": DemoSubgraph(
        """type Query { newcomers(week: Int!, size: Int!): [Fan] }
        type Fan @key(fields: "id") { id: ID!  nick: String @shareable  city: String }""",
        {"newcomers": lambda _, week, size: [fan({"id": each}) for each in numbers(-week, size)]},
        {"Fan": fan},
    ),
    "label": DemoSubgraph(
        """type Album @key(fields: "code") {
          code: ID!  minutes: Int @external  tracks: Int @external
          inPrint: Boolean  royalty: Int @requires(fields: "minutes tracks")
        }""",
        {},
        {"Album": pressing},
    ),
    "ratings": DemoSubgraph(
        """type Rating { stars: Int  album: Album  by: Fan @provides(fields: "nick") }
        type Album @key(fields: "code") { code: ID!  ratings: [Rating] }
        type Fan @key(fields: "id") { id: ID!  nick: String @external  ratings: [Rating] }
        union Entry = Album | Fan | Rating
        type Moment { cursor: String!  entry: Entry }
        type Query { timeline(week: Int!): [Moment!]! }""",
        {"timeline": timeline},
        {"Album": rated, "Fan": rated},
    ),
}


def main(port):
    replies = {}

    async def handle(http):
        key = (http.match_info["name"], await http.read())
        if key not in replies:
            replies[key] = orjson.dumps(await SUBGRAPHS[key[0]].execute(orjson.loads(key[1])))
        return web.Response(body=replies[key], content_type="application/json")

    app = web.Application()
    app.router.add_post("/{name}", handle)
    web.run_app(app, host="127.0.0.1", port=port, access_log=None, print=None, loop=uvloop.new_event_loop())


if __name__ == "__main__":
    main(int(sys.argv[1]))
