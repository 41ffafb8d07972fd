# Any Debian image with Python 3.11 or later and its venv module will do.
ARG BASE=python:3.12-slim

FROM ${BASE} AS build
# The image's user cannot write byte code, so it is made here, but for paths that match SELDOM.
ARG SELDOM=/pip/
COPY . /source
# Wheels in dist/ are installed as they are, with no network. Without them, the source is compiled here.
# The libraries' own tests and C headers are a third of the files, and are never used.
# The import makes the byte code that the background market needs, whatever SELDOM is.
RUN python3 -m venv /opt/opencross && \
    if ls /source/dist/opencross-*.whl; then \
        /opt/opencross/bin/pip install --no-compile --no-index --find-links /source/dist 'opencross[nats]'; \
    else \
        apt-get update && apt-get install -y --no-install-recommends gcc libc6-dev && \
        /opt/opencross/bin/pip install --no-compile '/source[nats]'; \
    fi && \
    find /opt/opencross/lib -type d \( -name tests -o -name include \) -prune -exec rm -r {} + && \
    /opt/opencross/bin/python -m compileall -q -j 0 -x "$SELDOM" /opt/opencross/lib && \
    /opt/opencross/bin/python -c 'import opencross.cluster.run.market.keeper'

FROM ${BASE}
RUN mkdir /data && chown 10001:10001 /data
ENV PATH=/opt/opencross/bin:/usr/local/bin:/usr/bin:/bin
USER 10001:10001
VOLUME /data
HEALTHCHECK --interval=10s --timeout=8s --start-period=30s CMD ["python", "-P", "-m", "opencross.cluster.deploy.healthcheck"]
ENTRYPOINT ["opencross"]
CMD ["--help"]
# Last, since some builders walk through all that the image holds at every later step.
COPY --from=build /opt/opencross /opt/opencross
