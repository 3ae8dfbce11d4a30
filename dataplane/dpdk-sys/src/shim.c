#define _GNU_SOURCE
#include "shim.h"

#include <errno.h>
#include <unistd.h>

#include <rte_errno.h>
#include <rte_mbuf_pool_ops.h>
#include <rte_memzone.h>

int weir_errno(void)
{
	return rte_errno;
}

uint16_t weir_rx_burst(uint16_t port, uint16_t queue, struct rte_mbuf **mbufs, uint16_t room)
{
	return rte_eth_rx_burst(port, queue, mbufs, room);
}

uint16_t weir_tx_burst(uint16_t port, uint16_t queue, struct rte_mbuf **mbufs, uint16_t count)
{
	return rte_eth_tx_burst(port, queue, mbufs, count);
}

void weir_free_bulk(struct rte_mbuf **mbufs, unsigned int count)
{
	unsigned int plain = 0;

	/* These are ready for their pool as they are, which the first cache line is enough to tell. */
	while (plain < count && mbufs[plain]->pool == mbufs[0]->pool && mbufs[plain]->nb_segs == 1 &&
	       rte_mbuf_refcnt_read(mbufs[plain]) == 1 && RTE_MBUF_DIRECT(mbufs[plain]))
		plain++;
	if (plain > 0)
		rte_mempool_put_bulk(mbufs[0]->pool, (void **)mbufs, plain);
	if (plain < count)
		rte_pktmbuf_free_bulk(mbufs + plain, count - plain);
}

/*
 * The AF_XDP driver takes a pool to be its buffers end to end, and the kernel wants none to cross a
 * page. DPDK's own layout leaves gaps, which puts the last buffers outside what the kernel knows.
 */
static int populate_paged(struct rte_mempool *pool, const char *name, int socket)
{
	size_t page = (size_t)getpagesize();
	const struct rte_memzone *zone =
		rte_memzone_reserve_aligned(name, pool->size * page, socket, 0, page);

	if (zone == NULL)
		return -rte_errno;
	return rte_mempool_populate_virt(pool, zone->addr, zone->len, zone->hugepage_sz, NULL, NULL);
}

struct rte_mempool *weir_pool_create(const char *name, unsigned int count, uint16_t frame_room,
				     enum weir_pool_layout layout, int socket)
{
	struct rte_pktmbuf_pool_private sizes = {
		.mbuf_data_room_size = RTE_PKTMBUF_HEADROOM + frame_room,
	};
	unsigned int flags = layout == WEIR_POOL_PACKED ? RTE_MEMPOOL_F_NO_IOVA_CONTIG :
			     layout == WEIR_POOL_PAGED  ? RTE_MEMPOOL_F_NO_SPREAD : 0;
	struct rte_mempool *pool =
		rte_mempool_create_empty(name, count, sizeof(struct rte_mbuf) + sizes.mbuf_data_room_size,
					 WEIR_POOL_CACHE, sizeof(sizes), socket, flags);
	int result;

	if (pool == NULL)
		return NULL;
	/* A stack hands out the buffers that are still in the cache; a ring goes through them all. */
	result = rte_mempool_set_ops_byname(pool, "stack", NULL);
	if (result != 0)
		result = rte_mempool_set_ops_byname(pool, rte_mbuf_best_mempool_ops(), NULL);
	if (result == 0) {
		rte_pktmbuf_pool_init(pool, &sizes);
		result = layout == WEIR_POOL_PAGED ? populate_paged(pool, name, socket) :
						     rte_mempool_populate_default(pool);
	}
	if (result < (int)count) {
		rte_mempool_free(pool);
		rte_errno = result < 0 ? -result : ENOMEM;
		return NULL;
	}
	rte_mempool_obj_iter(pool, rte_pktmbuf_init, NULL);
	return pool;
}

void *const *weir_pool_upcoming(struct rte_mempool *pool, unsigned int wanted, unsigned int *count)
{
	struct rte_mempool_cache *cache = rte_mempool_default_cache(pool, rte_lcore_id());
	void *mbufs[WEIR_POOL_CACHE];

	*count = 0;
	if (cache == NULL)
		return NULL;
	/* To take more than the cache has makes the pool refill it. */
	if (cache->len < wanted && wanted <= RTE_DIM(mbufs) &&
	    rte_mempool_generic_get(pool, mbufs, wanted, cache) == 0)
		rte_mempool_generic_put(pool, mbufs, wanted, cache);
	*count = cache->len;
	return &cache->objs[cache->len];
}

int weir_port_find(const char *devargs)
{
	struct rte_dev_iterator iterator;
	uint16_t port;

	RTE_ETH_FOREACH_MATCHING_DEV(port, devargs, &iterator) {
		rte_eth_iterator_cleanup(&iterator);
		return port;
	}
	return -ENODEV;
}

int weir_port_info(uint16_t port, struct weir_port_info *out)
{
	struct rte_eth_dev_info info;
	int result = rte_eth_dev_info_get(port, &info);

	if (result == 0)
		*out = (struct weir_port_info){ info.driver_name, info.if_index, info.max_rx_queues };
	return result;
}

static int configure(uint16_t port, const struct weir_port_setup *setup, uint32_t mtu)
{
	struct rte_eth_conf conf = { 0 };
	struct rte_eth_dev_info info;
	int result = rte_eth_dev_info_get(port, &info);

	if (result != 0)
		return result;
	conf.rxmode.mtu = mtu;
	if (setup->rx_queues > 1 && info.flow_type_rss_offloads != 0) {
		/* By address alone, so that a flow's fragments stay in order with the rest. */
		conf.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
		conf.rx_adv_conf.rss_conf.rss_hf = RTE_ETH_RSS_IP & info.flow_type_rss_offloads;
	}
	/* AF_XDP wants as many transmit queues as receive queues. */
	return rte_eth_dev_configure(port, setup->rx_queues, setup->rx_queues, &conf);
}

int weir_port_setup(uint16_t port, const struct weir_port_setup *setup)
{
	uint16_t rx_ring = setup->rx_ring, tx_ring = setup->tx_ring;
	int socket = rte_eth_dev_socket_id(port);
	int result = configure(port, setup, setup->mtu == 0 ? 0 : setup->mtu + WEIR_TAG_BYTES);

	if (result != 0)
		result = configure(port, setup, setup->mtu);
	if (result == 0)
		result = rte_eth_dev_adjust_nb_rx_tx_desc(port, &rx_ring, &tx_ring);
	for (uint16_t queue = 0; result == 0 && queue < setup->rx_queues; queue++) {
		result = rte_eth_rx_queue_setup(port, queue, rx_ring, socket, NULL, setup->pool);
		if (result == 0)
			result = rte_eth_tx_queue_setup(port, queue, tx_ring, socket, NULL);
	}
	return result;
}

int weir_port_flow_control_off(uint16_t port)
{
	struct rte_eth_fc_conf conf;
	int result = rte_eth_dev_flow_ctrl_get(port, &conf);

	if (result != 0 || conf.mode == RTE_ETH_FC_NONE)
		return result;
	conf.mode = RTE_ETH_FC_NONE;
	return rte_eth_dev_flow_ctrl_set(port, &conf);
}

int weir_port_stats(uint16_t port, struct weir_port_stats *out)
{
	struct rte_eth_stats stats;
	int result = rte_eth_stats_get(port, &stats);

	if (result == 0)
		*out = (struct weir_port_stats){
			stats.ipackets, stats.ibytes,  stats.opackets,  stats.obytes,
			stats.imissed,  stats.ierrors, stats.rx_nombuf, stats.oerrors,
		};
	return result;
}

bool weir_port_is_up(uint16_t port)
{
	struct rte_eth_link link;

	return rte_eth_link_get_nowait(port, &link) == 0 && link.link_status == RTE_ETH_LINK_UP;
}
