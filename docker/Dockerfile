# From the root of the repository:  docker build -f docker/Dockerfile -t weir .
# Both images must be of one release, since weir links against that release's DPDK.
ARG BUILD_IMAGE=rust:1-bookworm
ARG BASE_IMAGE=debian:bookworm-slim

FROM ${BUILD_IMAGE} AS build
# With "yes", take the package that `make deb` left in target/debian instead of compiling.
ARG PREBUILT=no
WORKDIR /src
COPY . .
RUN [ "$PREBUILT" = yes ] || make deb

FROM ${BASE_IMAGE}
COPY --from=build /src/target/debian/*.deb /tmp/
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends /tmp/weir_*.deb \
    && apt-get clean \
    && rm -rf /var/lib/apt/lists/* /tmp/weir_*.deb
USER 65532:65532
EXPOSE 9470
HEALTHCHECK --interval=5s --timeout=5s --start-period=30s CMD ["weir", "health"]
ENTRYPOINT ["weir"]
CMD ["demo", "--duration", "forever", "--listen", "0.0.0.0:9470"]
