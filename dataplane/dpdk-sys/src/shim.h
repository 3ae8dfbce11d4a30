/*
 * What Rust cannot reach in DPDK: inline functions, and structures whose layout differs between
 * releases. Calls on the fast path take a whole burst. Failures are a negative errno.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include <rte_dev.h>
#include <rte_eal.h>
#include <rte_ethdev.h>
#include <rte_lcore.h>
#include <rte_mbuf.h>

enum weir_mbuf_layout {
	WEIR_MBUF_BUF_ADDR = offsetof(struct rte_mbuf, buf_addr),
	WEIR_MBUF_BUF_LEN = offsetof(struct rte_mbuf, buf_len),
	WEIR_MBUF_DATA_OFF = offsetof(struct rte_mbuf, data_off),
	WEIR_MBUF_DATA_LEN = offsetof(struct rte_mbuf, data_len),
	WEIR_MBUF_PKT_LEN = offsetof(struct rte_mbuf, pkt_len),
	/* What a buffer takes beside its frame: the pool's header, the mbuf and the headroom. */
	WEIR_MBUF_OVERHEAD = RTE_CACHE_LINE_SIZE + sizeof(struct rte_mbuf) + RTE_PKTMBUF_HEADROOM,
	WEIR_MBUF_DATA_AT = sizeof(struct rte_mbuf) + RTE_PKTMBUF_HEADROOM,
	WEIR_POOL_CACHE = RTE_MEMPOOL_CACHE_MAX_SIZE,
};

enum weir_pool_layout {
	/* Each buffer is contiguous for DMA. */
	WEIR_POOL_DMA,
	/* Buffers lie end to end, across pages. */
	WEIR_POOL_PACKED,
	/* Each buffer is one page, and the pages lie end to end. */
	WEIR_POOL_PAGED,
};

/* Added to a device's MTU where it allows, or it would drop full frames with tags and labels. */
#define WEIR_TAG_BYTES 32

struct weir_port_info {
	const char *driver;
	unsigned int if_index;
	uint16_t max_rx_queues;
};

struct weir_port_setup {
	struct rte_mempool *pool;
	uint16_t rx_queues;
	uint16_t rx_ring;
	uint16_t tx_ring;
	/* 0 leaves the device's MTU alone. */
	uint16_t mtu;
};

struct weir_port_stats {
	uint64_t rx_packets, rx_bytes, tx_packets, tx_bytes;
	uint64_t rx_missed, rx_errors, rx_no_buffer, tx_errors;
};

int weir_errno(void);

uint16_t weir_rx_burst(uint16_t port, uint16_t queue, struct rte_mbuf **mbufs, uint16_t room);
uint16_t weir_tx_burst(uint16_t port, uint16_t queue, struct rte_mbuf **mbufs, uint16_t count);

/* As rte_pktmbuf_free_bulk, for mbufs that are not NULL. */
void weir_free_bulk(struct rte_mbuf **mbufs, unsigned int count);

/* Returns NULL and sets the errno on failure. */
struct rte_mempool *weir_pool_create(const char *name, unsigned int count, uint16_t frame_room,
				     enum weir_pool_layout layout, int socket);

/*
 * The end of the `count` mbufs in the calling lcore's cache, which is first refilled if it has fewer
 * than `wanted`. The lcore allocates from there backwards.
 */
void *const *weir_pool_upcoming(struct rte_mempool *pool, unsigned int wanted, unsigned int *count);

/* Returns the id of the port that the device with these arguments has. */
int weir_port_find(const char *devargs);
int weir_port_info(uint16_t port, struct weir_port_info *out);
/* Sets up the receive queues and one transmit queue, with no offload that changes a frame. */
int weir_port_setup(uint16_t port, const struct weir_port_setup *setup);
int weir_port_flow_control_off(uint16_t port);
int weir_port_stats(uint16_t port, struct weir_port_stats *out);
bool weir_port_is_up(uint16_t port);
