FROM python:3.13-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/plait && /opt/plait/bin/pip install --no-cache-dir ".[all]"

FROM python:3.13-slim
COPY --from=build /opt/plait /opt/plait
ENV PATH=/opt/plait/bin:$PATH
WORKDIR /etc/plait
# A number, so that Kubernetes can verify runAsNonRoot.
USER 10001:10001
EXPOSE 4000
# Change this with server.port, server.admin_port or server.tls. The check calls its own container, by an
# address that no certificate names, so it verifies none.
ENV PLAIT_HEALTH_URL=http://127.0.0.1:4000/health
HEALTHCHECK --interval=10s --timeout=3s --start-period=30s \
    CMD ["python", "-I", "-c", "import os, ssl, urllib.request as r; r.build_opener(r.ProxyHandler({}), r.HTTPSHandler(context=ssl._create_unverified_context())).open(os.environ['PLAIT_HEALTH_URL'], timeout=2)"]
ENTRYPOINT ["plait"]
CMD ["serve", "--supergraph", "supergraph.graphql", "--host", "0.0.0.0"]
