FROM python:3.13-slim

ENV PATH=/opt/ampgate/bin:$PATH

WORKDIR /usr/src/ampgate
COPY pyproject.toml constraints.txt README.md ./
COPY app app
COPY migrations migrations

# The code belongs to root. The service can write only its data and its cache of machine code.
RUN python -m venv /opt/ampgate \
    && /opt/ampgate/bin/pip install --no-cache-dir --constraint constraints.txt . \
    && install -d -o 10001 -g 10001 /var/lib/ampgate /var/cache/ampgate

# A number, so that an orchestrator can verify that it is not root.
USER 10001:10001
WORKDIR /var/lib/ampgate

# On another kind of CPU, Numba compiles again and adds to its cache. If that is read-only, it caches under HOME.
ENV NUMBA_CACHE_DIR=/var/cache/ampgate \
    HOME=/var/lib/ampgate \
    AMPGATE_DATABASE_URL=sqlite:////var/lib/ampgate/ampgate.db
RUN python -c "from app.charging.site import compile_engine; compile_engine()"

VOLUME /var/lib/ampgate
# The service, and `ampgate gateway` if the image is run as that.
EXPOSE 8000 9000

# It passes during that second compilation too, since calls wait for it.
# http.client, unlike urllib, ignores proxy settings.
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]

CMD ["ampgate", "serve", "--host", "0.0.0.0", "--port", "8000"]
