//! Compiles the benchmark's peer against the DPDK that `dpdk-sys` found.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=src/rte_sched.c");
    let flags = std::env::var("DEP_DPDK_CFLAGS")?;
    let mut peer = cc::Build::new();
    peer.flags(flags.split_whitespace())
        // Inline functions in the headers of `rte_sched` call experimental ones.
        .define("ALLOW_EXPERIMENTAL_API", None)
        .opt_level(3)
        .file("src/rte_sched.c");
    Ok(peer.try_compile("weir_peer")?)
}
