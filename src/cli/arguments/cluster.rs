//! The arguments of `marginality scheduler` and `marginality executor`, and those with which
//! `marginality sql` reaches a cluster.

use std::net::IpAddr;
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Subcommand};

use super::values::parse_size;
use crate::cluster::Settings;

#[derive(Subcommand)]
pub(crate) enum Service {
    /// Start a Ballista scheduler, which has no authentication
    Scheduler(SchedulerArgs),

    /// Start a Ballista executor, which has no authentication
    Executor(ExecutorArgs),
}

#[derive(Args)]
pub(crate) struct ClientArgs {
    /// Run on the scheduler at this address, such as df://localhost:50050
    #[arg(long, value_name = "URL", conflicts_with = "memory_limit")]
    pub cluster: Option<String>,

    #[command(flatten)]
    messages: MessageArgs,
}

impl ClientArgs {
    pub fn settings(&self) -> Settings {
        self.messages.settings()
    }
}

#[derive(Args)]
pub(crate) struct SchedulerArgs {
    #[command(flatten)]
    service: ServiceArgs,

    /// Give up on an executor that is silent for this long
    #[arg(
        long,
        value_name = "SECONDS",
        default_value_t = Settings::default().executor_timeout.as_secs()
    )]
    executor_timeout: u64,
}

impl SchedulerArgs {
    pub fn settings(&self) -> Settings {
        Settings {
            executor_timeout: Duration::from_secs(self.executor_timeout),
            ..self.service.settings()
        }
    }
}

#[derive(Args)]
pub(crate) struct ExecutorArgs {
    /// The scheduler to work for
    #[arg(long, value_name = "URL", default_value = "df://localhost:50050")]
    pub scheduler: String,

    #[command(flatten)]
    service: ServiceArgs,

    /// How many tasks run at once [default: one per core]
    #[arg(long)]
    slots: Option<usize>,

    /// Spill to disk past this much memory, such as 8G
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    memory_limit: Option<u64>,

    /// Where shuffle files go [default: the temporary folder]
    #[arg(long, value_name = "FOLDER")]
    work_dir: Option<PathBuf>,
}

impl ExecutorArgs {
    pub fn settings(&self) -> Settings {
        Settings {
            slots: self.slots,
            memory_limit: self.memory_limit,
            work_dir: self.work_dir.clone(),
            ..self.service.settings()
        }
    }
}

#[derive(Args)]
struct ServiceArgs {
    /// The address to listen on. Whoever can reach it can read and write this machine's files
    #[arg(long, value_name = "ADDRESS", default_value_t = Settings::default().bind)]
    bind: IpAddr,

    /// The scheduler's port [default: 50050]; an executor takes this and the next
    /// [default: free ones]
    #[arg(long, value_parser = clap::value_parser!(u16).range(1..65535))]
    port: Option<u16>,

    /// The name by which others reach this process, if not --bind
    #[arg(long, value_name = "HOST")]
    external_host: Option<String>,

    #[command(flatten)]
    messages: MessageArgs,
}

impl ServiceArgs {
    fn settings(&self) -> Settings {
        Settings {
            bind: self.bind,
            port: self.port,
            external_host: self.external_host.clone(),
            ..self.messages.settings()
        }
    }
}

#[derive(Args)]
struct MessageArgs {
    /// The largest plan on a cluster, hierarchies included; give all processes the same
    /// [default: 256M]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    max_message_size: Option<u64>,
}

impl MessageArgs {
    fn settings(&self) -> Settings {
        let mut settings = Settings::default();
        if let Some(size) = self.max_message_size {
            settings.max_message_size = size.try_into().unwrap_or(u32::MAX);
        }
        settings
    }
}
