//! Finds the system's DPDK, compiles the shim against it, and generates the bindings.

use std::error::Error;
use std::path::PathBuf;
use std::process::Command;

const MISSING: &str = "weir needs DPDK 22.11 or later, and pkg-config to find it.\n\
    On Debian or Ubuntu: sudo apt-get install libdpdk-dev libclang-dev pkg-config\n\
    For a DPDK built from source, set PKG_CONFIG_PATH to the folder that holds libdpdk.pc.";

/// What the safe crate calls directly. The rest goes through the shim.
const FUNCTIONS: &str = "weir_.*|rte_eal_init|rte_dev_probe|rte_thread_(un)?register\
    |rte_pktmbuf_free_bulk|rte_mempool_in_use_count\
    |rte_eth_dev_(start|stop|close|socket_id)|rte_eth_promiscuous_enable";

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=src/shim.c");
    println!("cargo::rerun-if-changed=src/shim.h");
    // Shared linking: EAL then loads the drivers that are installed.
    let found = pkg_config::Config::new()
        .atleast_version("22.11")
        .statik(false)
        .probe("libdpdk");
    if let Err(error) = found {
        eprintln!("{error}\n{MISSING}");
        std::process::exit(1);
    }
    // The pkg-config crate keeps only include paths, and DPDK's headers need its other flags too.
    let flags = Command::new("pkg-config")
        .args(["--cflags", "libdpdk"])
        .output()?;
    let flags = String::from_utf8(flags.stdout)?;
    println!("cargo::metadata=cflags={}", flags.trim());

    let mut shim = cc::Build::new();
    shim.flags(flags.split_whitespace())
        .opt_level(3)
        .file("src/shim.c")
        .try_compile("weir_shim")?;

    let out = PathBuf::from(std::env::var("OUT_DIR")?);
    bindgen::builder()
        .header("src/shim.h")
        .clang_args(flags.split_whitespace())
        .allowlist_function(FUNCTIONS)
        .allowlist_type("weir_.*")
        .allowlist_var("WEIR_.*")
        .blocklist_type("rte_mbuf|rte_mempool")
        .allowlist_recursively(false)
        .derive_default(true)
        .prepend_enum_name(false)
        .generate_comments(false)
        .generate()?
        .write_to_file(out.join("bindings.rs"))?;
    Ok(())
}
