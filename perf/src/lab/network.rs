//! The three hosts, and the wires between them.

use anyhow::Result;

use super::{Host, wait_for};

/// The server's IPv4 address.
pub const SERVER_V4: &str = "198.51.100.2";
/// The server's IPv6 address.
pub const SERVER_V6: &str = "2001:db8::2";

/// A client and a server on one subnet, which reach each other only through the middle.
pub struct Network {
    /// Its `eth0` leads to the middle's `lan`.
    pub client: Host,
    /// It has no address, sends nothing of its own, and at first forwards nothing.
    pub middle: Host,
    /// Its `eth0` leads to the middle's `wan`.
    pub server: Host,
}

impl Network {
    /// Makes the network. This needs root.
    pub fn new() -> Result<Self> {
        let (client, middle, server) = (Host::new()?, Host::new()?, Host::new()?);
        middle.run("echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6")?;
        for (port, end, number) in [("lan", &client, 1), ("wan", &server, 2)] {
            let pid = end.pid();
            middle.run(&format!(
                "ip link add {port} up type veth peer name eth0 netns {pid}"
            ))?;
            end.run(&format!(
                "ip address add 198.51.100.{number}/24 dev eth0
                 ip address add 2001:db8::{number}/64 dev eth0 nodad
                 ip link set eth0 up"
            ))?;
        }
        Ok(Self {
            client,
            middle,
            server,
        })
    }

    /// Has the kernel forward in the middle, in place of weir, under a script of `tc` commands.
    pub fn bridge(&self, tc_script: &str) -> Result<()> {
        self.middle.run(
            "ip link add bridge up type bridge
             ip link set lan master bridge
             ip link set wan master bridge",
        )?;
        self.middle.run(tc_script)?;
        self.wait_for_path()
    }

    /// Whether the server answers a ping within a second.
    pub fn has_path(&self) -> bool {
        let ping = format!("ping -n -c 1 -W 1 {SERVER_V4}");
        self.client.run(&ping).is_ok()
    }

    /// Waits until the server answers a ping.
    pub fn wait_for_path(&self) -> Result<()> {
        wait_for("a ping to cross the middle", || Ok(self.has_path()))
    }
}
