# Short queues on a cable line, with nothing to tune. Set each rate a little under the modem's.
version: 1

ports:
  lan: { interface: eth1 }
  wan: { interface: eth2 }

links:
  download: { from: wan, to: lan, rate: 285Mbit, framing: docsis, scheduler: fq_codel }
  upload: { from: lan, to: wan, rate: 19Mbit, framing: docsis, scheduler: fq_codel }
