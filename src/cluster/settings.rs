//! Where the services are, and their limits.

use std::net::{IpAddr, Ipv4Addr};
use std::path::PathBuf;
use std::time::Duration;

/// The settings of a client, a scheduler or an executor. Each reads those that concern it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Settings {
    /// The address that a service listens on; loopback by default.
    pub bind: IpAddr,
    /// The scheduler's port, 50050 by default. An executor takes this port and the next, or else
    /// free ones.
    pub port: Option<u16>,
    /// The name by which others reach a service, if that is not `bind`.
    pub external_host: Option<String>,
    /// The largest plan in bytes, hierarchies included; 256 MiB by default. Give all processes the
    /// same.
    pub max_message_size: u32,
    /// How long the scheduler waits for a silent executor; 30 seconds by default.
    pub executor_timeout: Duration,
    /// How many tasks an executor runs at once; one per core by default.
    pub slots: Option<usize>,
    /// An executor's memory in bytes, past which it spills; a share of the machine's by default.
    pub memory_limit: Option<u64>,
    /// Where an executor keeps shuffle files; a temporary folder by default.
    pub work_dir: Option<PathBuf>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            bind: Ipv4Addr::LOCALHOST.into(),
            port: None,
            external_host: None,
            max_message_size: 256 << 20,
            executor_timeout: Duration::from_secs(30),
            slots: None,
            memory_limit: None,
            work_dir: None,
        }
    }
}
