"""Graphs that tangle federation's features together, for property tests. Each names fields that may fail."""

KEYS_AND_REQUIRES = {
    "fleet": """
        type Query { ships(first: Int): [Ship!]! flagship: Ship @shareable }
        type Mutation { launch(name: String): Ship  scrap: Boolean! }
        type Ship @key(fields: "id") {
          id: ID!  name: String @shareable  tons(unit: Int): Int  port: Port  log: Log @shareable
        }
        type Port @key(fields: "country { code } number") { country: Country!  number: Int! }
        type Country @shareable { code: ID! }
        type Log { opened: String }
    """,
    "registry": """
        type Query { flagship: Ship @shareable }
        type Mutation { rename(name: String): Receipt }
        type Receipt { ship: Ship!  query: Query }
        type Ship @key(fields: "id") @key(fields: "hull") {
          id: ID!  hull: String!  name: String @shareable  sisters: [[Ship]]  log: Log @shareable
          flag: String!
        }
        type Log { entries: [String!]  keeper: Ship }
    """,
    "harbour": """
        type Query { ports: [Port] }
        type Port @key(fields: "country { code } number") {
          country: Country!  number: Int!  depth: Int  moored: [Ship!] @provides(fields: "name")
          motto: String
        }
        type Country @shareable { code: ID! }
        type Ship @key(fields: "hull") {
          hull: String!  name: String @external  tons(unit: Int): Int @external  berth: Int
          dues: Int @requires(fields: "tons(unit: 1)")
          toll: Int @requires(fields: "tons(unit: 2)")
        }
    """,
    "insurer": """
        type Ship @key(fields: "id") {
          id: ID!  dues: Int @external  port: Port @external  insured: Boolean!
          premium: Float @requires(fields: "dues port { depth }")
        }
        type Port @key(fields: "country { code } number", resolvable: false) {
          country: Country!  number: Int!  depth: Int @external
        }
        type Country @shareable { code: ID! }
    """,
}

ABSTRACT_TYPES = {
    "stage": """
        type Query { shows: [Show]  find(text: String): [Found!] @shareable }
        type Mutation { cancel: Show }
        interface Show @key(fields: "id") { id: ID!  title: String  encore: Show }
        type Play implements Show @key(fields: "id") {
          id: ID!  title: String!  encore: Play  acts: Int  lead: Crew
        }
        type Opera implements Show @key(fields: "id") { id: ID!  title: String  encore: Show  lead: Crew! }
        interface Crew { id: ID! }
        type Actor implements Crew @key(fields: "id") { id: ID!  role: String @shareable }
        type Singer implements Crew @key(fields: "id") { id: ID! }
        union Found = Actor | Singer | Opera
    """,
    "tickets": """
        type Query { onSale: [Show!] }
        type Show @key(fields: "id") @interfaceObject {
          id: ID!  title: String @external  seats: Int  similar: [Show]
          poster: String @requires(fields: "title")
        }
    """,
    "agency": """
        type Query {
          find(text: String): [Found!] @shareable  crew: [Crew] @provides(fields: "... on Actor { role }")
        }
        interface Crew { id: ID!  name: String  rival: Crew }
        type Actor implements Crew @key(fields: "id") {
          id: ID!  name: String  rival: Crew  role: String @external
        }
        type Singer implements Crew @key(fields: "id") { id: ID!  name: String!  rival: Singer  voice: Voice }
        type Agent { name: String }
        enum Voice { ALTO BASS SECRET @inaccessible }
        union Found = Actor | Singer | Agent
    """,
    "press": """
        interface Crew { id: ID! }
        type Actor implements Crew @key(fields: "id") { id: ID!  name: String @external }
        type Singer implements Crew @key(fields: "id") { id: ID! }
        type Play @key(fields: "id") {
          id: ID!  lead: Crew @external  stars: Int!
          review: String @requires(fields: "lead { id ... on Actor { name } }")
        }
    """,
}

TANGLES = {
    "keys and requires": (
        KEYS_AND_REQUIRES,
        {"flag", "berth", "insured", "entries", "sisters", "motto", "scrap"},
    ),
    "abstract types": (ABSTRACT_TYPES, {"acts", "seats", "stars", "voice", "similar", "review"}),
}
