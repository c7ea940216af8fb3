//! Ballista's scheduler and executor, with our codec and object stores.

use std::net::{IpAddr, SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

use ballista_core::utils::default_session_builder;
use ballista_executor::executor_process::{ExecutorProcessConfig, start_executor_process};
use ballista_scheduler::config::SchedulerConfig;
use ballista_scheduler::scheduler_process::start_grpc_service;
use datafusion::common::{DataFusionError, Result, exec_datafusion_err, exec_err};
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::prelude::SessionConfig;
use tempfile::TempDir;

use super::address::{SCHEDULER_PORT, SchedulerAddress};
use super::codec::Codec;
use super::settings::Settings;
use super::supervisor::Supervisor;
use crate::datafusion::rules::count_first::Place;
use crate::datafusion::rules::with_our_physical_rules;
use crate::datafusion::stores::runtime_with_stores;

const HEARTBEAT_SECONDS: u64 = 1;
/// An executor may miss a few heartbeats, however short a timeout is asked for.
const MIN_TIMEOUT_SECONDS: u64 = 3 * HEARTBEAT_SECONDS;
/// How long an executor waits for a scheduler that may still be starting.
const SCHEDULER_PATIENCE: Duration = Duration::from_secs(10);

/// Runs a scheduler until the future is dropped.
pub async fn scheduler(settings: &Settings) -> Result<()> {
    let port = settings.port.unwrap_or(SCHEDULER_PORT);
    let address = claim_port(settings.bind, port)?.local_addr()?;
    let timeout_seconds = settings.executor_timeout.as_secs().max(MIN_TIMEOUT_SECONDS);

    let config = SchedulerConfig {
        bind_host: settings.bind_host(),
        bind_port: address.port(),
        external_host: settings.external_host()?,
        grpc_server_max_decoding_message_size: settings.max_message_size,
        grpc_server_max_encoding_message_size: settings.max_message_size,
        grpc_client_max_message_size: settings.max_message_size,
        executor_timeout_seconds: timeout_seconds,
        expire_dead_executor_interval_seconds: HEARTBEAT_SECONDS,
        override_logical_codec: Some(Arc::new(Codec::default())),
        override_physical_codec: Some(Arc::new(Codec::default())),
        override_session_builder: Some(Arc::new(scheduler_session)),
        ..SchedulerConfig::default()
    };
    let supervisor = Supervisor::start(config)
        .await
        .map_err(|error| stop_error("scheduler", error))?;

    let outcome = tokio::select! {
        outcome = start_grpc_service(address, supervisor.scheduler.clone()) => outcome,
        outcome = supervisor.end_stranded_jobs(Duration::from_secs(timeout_seconds)) => outcome,
    };
    outcome.map_err(|error| stop_error("scheduler", error))
}

/// The session in which the scheduler plans a client's query.
fn scheduler_session(config: SessionConfig) -> Result<SessionState> {
    let ballista_state = default_session_builder(config)?;
    let physical_rules =
        with_our_physical_rules(ballista_state.physical_optimizers(), Place::Cluster);
    let state = SessionStateBuilder::new_from_existing(ballista_state)
        .with_physical_optimizer_rules(physical_rules)
        .with_runtime_env(runtime_with_stores().build_arc()?)
        .build();
    Ok(state)
}

/// Runs an executor for the scheduler at `url`, until the process is told to stop.
pub async fn executor(url: &str, settings: &Settings) -> Result<()> {
    let scheduler = SchedulerAddress::parse(url)?;
    scheduler.wait_until_reachable(SCHEDULER_PATIENCE).await?;
    let ports = ExecutorPorts::find(settings)?;

    // The folder is removed when this function ends.
    let work_dir = create_work_dir(settings)?;
    let spill_path = work_dir.path().to_owned();

    // Ballista's own registry lacks the functions on lists, which the tables of our aggregates call
    // for.
    let all_functions = (&SessionStateBuilder::new().with_default_features().build()).into();

    let config = ExecutorProcessConfig {
        bind_host: settings.bind_host(),
        external_host: Some(settings.external_host()?),
        port: ports.data,
        grpc_port: ports.tasks,
        scheduler_host: scheduler.host,
        scheduler_port: scheduler.port,
        vcores: settings.slot_count(),
        work_dir: Some(work_dir.path().to_string_lossy().into()),
        memory_pool_size: settings.memory_limit,
        grpc_max_decoding_message_size: settings.max_message_size,
        grpc_max_encoding_message_size: settings.max_message_size,
        executor_heartbeat_interval_seconds: HEARTBEAT_SECONDS,
        override_logical_codec: Some(Arc::new(Codec::default())),
        override_physical_codec: Some(Arc::new(Codec::default())),
        override_function_registry: Some(Arc::new(all_functions)),
        override_runtime_producer: Some(Arc::new(move |_| {
            runtime_with_stores()
                .with_temp_file_path(&spill_path)
                .build_arc()
        })),
        ..ExecutorProcessConfig::default()
    };
    start_executor_process(Arc::new(config))
        .await
        .map_err(|error| stop_error("executor", error))
}

struct ExecutorPorts {
    /// The port from which others fetch the executor's rows.
    data: u16,
    /// The port to which the scheduler sends tasks.
    tasks: u16,
}

impl ExecutorPorts {
    /// The port of the settings and the next, or else two free ones.
    fn find(settings: &Settings) -> Result<Self> {
        let data_port = settings.port.unwrap_or(0);
        let task_port = settings.port.map_or(0, |port| port.saturating_add(1));

        // Both are held at once, so that two free ports differ.
        let data_listener = claim_port(settings.bind, data_port)?;
        let task_listener = claim_port(settings.bind, task_port)?;
        Ok(Self {
            data: data_listener.local_addr()?.port(),
            tasks: task_listener.local_addr()?.port(),
        })
    }
}

/// Listens on a port, or on a free one for port 0. We try each port before Ballista does, since
/// its errors do not say which port was taken.
fn claim_port(bind: IpAddr, port: u16) -> Result<TcpListener> {
    let address = SocketAddr::new(bind, port);
    TcpListener::bind(address).map_err(|error| {
        exec_datafusion_err!(
            "cannot listen on {address} ({error}); choose another with --bind or --port"
        )
    })
}

fn create_work_dir(settings: &Settings) -> Result<TempDir> {
    let parent = settings.work_dir.clone().unwrap_or_else(std::env::temp_dir);
    tempfile::Builder::new()
        .prefix("marginality-executor-")
        .tempdir_in(&parent)
        .map_err(|error| {
            exec_datafusion_err!(
                "cannot work in {} ({error}); choose a folder with --work-dir",
                parent.display()
            )
        })
}

fn stop_error(service: &str, cause: impl std::fmt::Display) -> DataFusionError {
    exec_datafusion_err!("the {service} stopped: {cause}")
}

impl Settings {
    /// The address to listen on, as it stands before a port.
    fn bind_host(&self) -> String {
        if self.bind.is_ipv6() {
            format!("[{}]", self.bind)
        } else {
            self.bind.to_string()
        }
    }

    fn external_host(&self) -> Result<String> {
        if let Some(host) = &self.external_host {
            return Ok(host.clone());
        }
        if self.bind.is_unspecified() {
            return exec_err!(
                "others cannot connect to {}; give this machine's name with --external-host",
                self.bind
            );
        }
        Ok(self.bind_host())
    }

    fn slot_count(&self) -> usize {
        match self.slots {
            Some(slots) => slots.max(1),
            None => std::thread::available_parallelism().map_or(1, usize::from),
        }
    }
}
