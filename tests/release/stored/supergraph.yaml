federation_version: =2.9.0
subgraphs:
  books:
    routing_url: ${env.BOOKS_URL:-http://127.0.0.1:4001/books}
    schema:
      file: ./books.graphql
  reviews:
    routing_url: ${env.REVIEWS_URL:-http://127.0.0.1:4001/reviews}
    schema:
      sdl: |
        type Book @key(fields: "id") {
          id: ID!
          stars: Int
        }
