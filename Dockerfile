FROM python:3.13-slim AS build
WORKDIR /source
COPY pyproject.toml README.md ./
COPY app app
COPY migrations migrations
RUN python -m venv /opt/simselect && /opt/simselect/bin/pip install --no-cache-dir '.[parquet]'

FROM python:3.13-slim
RUN useradd --system --uid 10001 simselect && install -d -o simselect /data
COPY --from=build /opt/simselect /opt/simselect
ENV PATH=/opt/simselect/bin:$PATH \
    SIMSELECT_HOST=0.0.0.0 \
    SIMSELECT_PORT=8000 \
    SIMSELECT_DATABASE=sqlite:////data/simselect.db
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=20s \
    CMD ["python", "-c", "import os, urllib.request as r; r.urlopen(f'http://127.0.0.1:{os.environ[\"SIMSELECT_PORT\"]}/readyz')"]
ENTRYPOINT ["simselect"]
CMD ["serve"]
