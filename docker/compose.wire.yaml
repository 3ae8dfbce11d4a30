# On top of compose.yaml: weir as the only wire between a client and a server.
#
#   client 203.0.113.1 ── network lan ── weir ── network wan ── 203.0.113.2 server
#
# The host must have neither address itself, or it would answer for them on Docker's bridges.
services:
  weir:
    command: [run, /etc/weir/weir.yaml]
    user: root
    cap_add: [NET_ADMIN, NET_RAW, IPC_LOCK, SYS_ADMIN]
    tmpfs: [/run]
    volumes: ["./wire/weir.yaml:/etc/weir/weir.yaml:ro"]
    networks: [default, lan, wan]

  client:
    image: ${HOST_IMAGE:-weir-host}
    build: wire
    command: [sh, -ec, "ip address add 203.0.113.1/24 dev lan0; exec sleep infinity"]
    init: true
    cap_add: [NET_ADMIN]
    networks: [lan]

  server:
    image: ${HOST_IMAGE:-weir-host}
    build: wire
    command: [sh, -ec, "ip address add 203.0.113.2/24 dev wan0; exec iperf3 --server"]
    init: true
    cap_add: [NET_ADMIN]
    networks: [wan]

# The prefixes name the containers' interfaces: lan0 and wan0.
networks:
  lan:
    driver_opts: { com.docker.network.container_iface_prefix: lan }
  wan:
    driver_opts: { com.docker.network.container_iface_prefix: wan }
