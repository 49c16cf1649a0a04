# The package links against the libraries of the release that built it, so both stages use one.
ARG DEBIAN=13

FROM debian:${DEBIAN} AS build
COPY . /src
RUN /src/tools/dev package

FROM debian:${DEBIAN}-slim
COPY --from=build /src/build/package/dbdcm_*.deb /tmp/
# A fixed number lets an orchestrator see that the user is not root, and hand it a volume.
RUN useradd --uid 10001 --user-group --home-dir /nonexistent --shell /usr/sbin/nologin dbdcm \
    && apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates /tmp/dbdcm_*.deb \
    && rm -rf /tmp/dbdcm_*.deb /var/lib/apt/lists/*
COPY conf/container.toml /etc/dbdcm/dbdcm.toml

USER 10001:10001
VOLUME /var/cache/dbdcm
EXPOSE 3128/tcp 3130/udp
ENTRYPOINT ["dbdcmd"]
CMD ["--config", "/etc/dbdcm/dbdcm.toml"]
