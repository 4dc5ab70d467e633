# From the top of the checkout: docker build --file deploy/Dockerfile --tag fetalstream .
FROM python:3.11-slim-bookworm AS build
COPY pyproject.toml README.md LICENSE fetalstream.py /source/
COPY drivers /source/drivers
COPY processors /source/processors
COPY streamer /source/streamer
RUN python -m venv /opt/fetalstream && /opt/fetalstream/bin/pip install --no-cache-dir /source

FROM python:3.11-slim-bookworm
COPY --from=build /opt/fetalstream /opt/fetalstream
RUN useradd --uid 10001 --no-create-home fetalstream && install -d -o fetalstream -m 700 /recordings /state
ENV PATH=/opt/fetalstream/bin:$PATH MPLCONFIGDIR=/tmp XDG_STATE_HOME=/state
USER 10001
WORKDIR /recordings
ENTRYPOINT ["fetalstream"]
CMD ["--help"]
