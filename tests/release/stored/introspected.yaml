subgraphs:
  books:
    schema:
      subgraph_url: ${env.BOOKS_URL}
      introspection_headers:
        X-Token: ${file.token.txt}
