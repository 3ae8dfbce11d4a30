/*
 * The benchmark's peer, DPDK's rte_sched, set up to be as fast as it can: no rate that binds, no
 * congestion manager, and a classifier that writes the queue's number straight into the mbuf.
 */
#include <stdlib.h>

#include <rte_mbuf.h>
#include <rte_ring.h>
#include <rte_sched.h>

#define BYTES_A_SECOND 12500000000ull
#define BUCKET_BYTES 10000000
#define PERIOD_MS 10
/* In an untagged IPv4 frame. */
#define TOS_AT 15
#define DESTINATION_LOW_AT 32

struct rte_sched_port *peer_create(uint32_t pipes, uint16_t queue_size)
{
	struct rte_sched_pipe_params pipe = {
		.tb_rate = BYTES_A_SECOND, .tb_size = BUCKET_BYTES, .tc_period = PERIOD_MS,
		.tc_ov_weight = 1, .wrr_weights = { 1, 1, 1, 1 },
	};
	struct rte_sched_subport_profile_params profile = {
		.tb_rate = BYTES_A_SECOND, .tb_size = BUCKET_BYTES, .tc_period = PERIOD_MS,
	};
	struct rte_sched_subport_params subport = {
		.n_pipes_per_subport_enabled = pipes, .pipe_profiles = &pipe,
		.n_pipe_profiles = 1, .n_max_pipe_profiles = 1,
	};
	struct rte_sched_port_params settings = {
		.name = "peer", .rate = BYTES_A_SECOND, .mtu = 1522,
		.frame_overhead = RTE_SCHED_FRAME_OVERHEAD_DEFAULT, .n_subports_per_port = 1,
		.subport_profiles = &profile, .n_subport_profiles = 1, .n_max_subport_profiles = 1,
		.n_pipes_per_subport = pipes,
	};
	struct rte_sched_port *port;

	for (int class = 0; class < RTE_SCHED_TRAFFIC_CLASSES_PER_PIPE; class++) {
		profile.tc_rate[class] = BYTES_A_SECOND;
		if (class < 4 || class == RTE_SCHED_TRAFFIC_CLASS_BE) {
			pipe.tc_rate[class] = BYTES_A_SECOND;
			subport.qsize[class] = queue_size;
		}
	}
	port = rte_sched_port_config(&settings);
	if (port == NULL || rte_sched_subport_config(port, 0, &subport, 0) != 0)
		return NULL;
	for (uint32_t id = 0; id < pipes; id++)
		if (rte_sched_pipe_config(port, 0, id, 0) != 0)
			return NULL;
	return port;
}

/* The DSCP is the traffic class, and the end of the destination address is the pipe. */
void peer_classify(struct rte_mbuf **mbufs, uint32_t count, uint32_t pipes)
{
	for (uint32_t i = 0; i < count; i++) {
		const uint8_t *frame = rte_pktmbuf_mtod(mbufs[i], const uint8_t *);
		uint32_t class = (frame[TOS_AT] >> 2) & 3;
		uint32_t pipe = (frame[DESTINATION_LOW_AT] << 8 | frame[DESTINATION_LOW_AT + 1]) & (pipes - 1);

		rte_mbuf_sched_set(mbufs[i], pipe * RTE_SCHED_QUEUES_PER_PIPE + class, class, RTE_COLOR_GREEN);
	}
}

struct rte_ring *peer_ring_create(uint32_t size)
{
	return rte_ring_create("peer", size, SOCKET_ID_ANY, RING_F_SP_ENQ | RING_F_SC_DEQ);
}

/* Frees what does not fit. */
void peer_ring_push(struct rte_ring *ring, struct rte_mbuf **mbufs, uint32_t count)
{
	if (rte_ring_sp_enqueue_bulk(ring, (void **)mbufs, count, NULL) == 0)
		rte_pktmbuf_free_bulk(mbufs, count);
}

uint32_t peer_ring_pop(struct rte_ring *ring, struct rte_mbuf **mbufs, uint32_t room)
{
	return rte_ring_sc_dequeue_burst(ring, (void **)mbufs, room, NULL);
}
