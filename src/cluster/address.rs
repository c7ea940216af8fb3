//! The address of a scheduler, as clients and executors are given it.

use std::fmt;
use std::time::{Duration, Instant};

use datafusion::common::{Result, exec_err};
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};
use url::Url;

pub(super) const SCHEDULER_PORT: u16 = 50050;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const RETRY_INTERVAL: Duration = Duration::from_millis(100);

pub(super) struct SchedulerAddress {
    pub host: String,
    pub port: u16,
}

impl SchedulerAddress {
    /// Reads `df://host:port`, in which the scheme and the port may be left out.
    pub fn parse(url: &str) -> Result<Self> {
        let parsed = if url.contains("://") {
            Url::parse(url)
        } else {
            Url::parse(&format!("df://{url}"))
        };

        if let Ok(parsed) = parsed
            && let Some(host) = parsed.host_str()
        {
            return Ok(Self {
                host: host.to_owned(),
                port: parsed.port().unwrap_or(SCHEDULER_PORT),
            });
        }
        exec_err!("'{url}' is not a scheduler's address; write it as df://host:port")
    }

    /// Waits until the scheduler accepts a connection. It tries once even without any `patience`.
    pub async fn wait_until_reachable(&self, patience: Duration) -> Result<()> {
        let start = Instant::now();
        loop {
            let attempt = timeout(CONNECT_TIMEOUT, TcpStream::connect(self.to_string()));
            let cause = match attempt.await {
                Ok(Ok(_connection)) => return Ok(()),
                Ok(Err(error)) => error.to_string(),
                Err(_elapsed) => "no answer".into(),
            };
            if start.elapsed() >= patience {
                return exec_err!(
                    "cannot reach the scheduler at {self} ({cause}); \
                     start it with `marginality scheduler`, or correct the address"
                );
            }
            sleep(RETRY_INTERVAL).await;
        }
    }
}

impl fmt::Display for SchedulerAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.host, self.port)
    }
}
