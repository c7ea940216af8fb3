//! Ballista's scheduler and executor, with our codec and object stores.

use std::net::{IpAddr, SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

use ballista_core::utils::default_session_builder;
use ballista_executor::executor_process::{ExecutorProcessConfig, start_executor_process};
use ballista_scheduler::config::SchedulerConfig;
use ballista_scheduler::scheduler_process::start_grpc_service;
use datafusion::common::{DataFusionError, Result, exec_datafusion_err, exec_err};
use datafusion::execution::SessionStateBuilder;

use super::codec::Codec;
use super::settings::{SCHEDULER_PORT, Settings, reach};
use super::supervisor::Supervisor;
use crate::datafusion::hold::confine_pushdowns;
use crate::datafusion::stores::runtime_with_stores;

const HEARTBEAT_SECONDS: u64 = 1;

/// Port 0 gives a free one. Ballista's own errors do not say which port was taken.
fn claim(bind: IpAddr, port: u16) -> Result<TcpListener> {
    let address = SocketAddr::new(bind, port);
    TcpListener::bind(address).map_err(|error| {
        exec_datafusion_err!(
            "cannot listen on {address} ({error}); choose another with --bind or --port"
        )
    })
}

impl Settings {
    fn bind_host(&self) -> String {
        if self.bind.is_ipv6() {
            format!("[{}]", self.bind)
        } else {
            self.bind.to_string()
        }
    }

    fn external_host(&self) -> Result<String> {
        match &self.external_host {
            None if self.bind.is_unspecified() => {
                exec_err!(
                    "others cannot connect to {}; give this machine's name with --external-host",
                    self.bind
                )
            }
            host => Ok(host.clone().unwrap_or_else(|| self.bind_host())),
        }
    }
}

fn stopped(service: &str, error: impl std::fmt::Display) -> DataFusionError {
    exec_datafusion_err!("the {service} stopped: {error}")
}

/// Runs a scheduler until the future is dropped.
pub async fn scheduler(settings: &Settings) -> Result<()> {
    let address = claim(settings.bind, settings.port.unwrap_or(SCHEDULER_PORT))?.local_addr()?;
    let timeout = settings
        .executor_timeout
        .as_secs()
        .max(3 * HEARTBEAT_SECONDS);
    let config = SchedulerConfig {
        bind_host: settings.bind_host(),
        bind_port: address.port(),
        external_host: settings.external_host()?,
        grpc_server_max_decoding_message_size: settings.max_message_size,
        grpc_server_max_encoding_message_size: settings.max_message_size,
        grpc_client_max_message_size: settings.max_message_size,
        executor_timeout_seconds: timeout,
        expire_dead_executor_interval_seconds: HEARTBEAT_SECONDS,
        override_logical_codec: Some(Arc::new(Codec::default())),
        override_physical_codec: Some(Arc::new(Codec::default())),
        override_session_builder: Some(Arc::new(|config| {
            let state = default_session_builder(config)?;
            let physical_rules = confine_pushdowns(state.physical_optimizers());
            let state = SessionStateBuilder::new_from_existing(state)
                .with_physical_optimizer_rules(physical_rules);
            Ok(state
                .with_runtime_env(runtime_with_stores().build_arc()?)
                .build())
        })),
        ..SchedulerConfig::default()
    };
    let supervisor = Supervisor::start(config)
        .await
        .map_err(|error| stopped("scheduler", error))?;
    let outcome = tokio::select! {
        outcome = start_grpc_service(address, supervisor.scheduler.clone()) => outcome,
        outcome = supervisor.end_stranded_jobs(Duration::from_secs(timeout)) => outcome,
    };
    outcome.map_err(|error| stopped("scheduler", error))
}

/// Runs an executor for the scheduler at `url`, until the process is told to stop.
pub async fn executor(url: &str, settings: &Settings) -> Result<()> {
    let (scheduler_host, scheduler_port) = reach(url, Duration::from_secs(10)).await?;
    let (port, grpc_port) = {
        let [first, second] = [0, 1].map(|offset| {
            claim(
                settings.bind,
                settings.port.map_or(0, |port| port.saturating_add(offset)),
            )
        });
        (first?.local_addr()?.port(), second?.local_addr()?.port())
    };
    let parent = settings.work_dir.clone().unwrap_or_else(std::env::temp_dir);
    let work_dir = tempfile::Builder::new()
        .prefix("marginality-executor-")
        .tempdir_in(&parent);
    let work_dir = work_dir.map_err(|error| {
        exec_datafusion_err!(
            "cannot work in {} ({error}); choose a folder with --work-dir",
            parent.display()
        )
    })?;
    let spills = work_dir.path().to_owned();
    let config = ExecutorProcessConfig {
        bind_host: settings.bind_host(),
        external_host: Some(settings.external_host()?),
        port,
        grpc_port,
        scheduler_host,
        scheduler_port,
        vcores: settings
            .slots
            .unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from))
            .max(1),
        work_dir: Some(spills.to_string_lossy().into()),
        memory_pool_size: settings.memory_limit,
        grpc_max_decoding_message_size: settings.max_message_size,
        grpc_max_encoding_message_size: settings.max_message_size,
        executor_heartbeat_interval_seconds: HEARTBEAT_SECONDS,
        override_logical_codec: Some(Arc::new(Codec::default())),
        override_physical_codec: Some(Arc::new(Codec::default())),
        // Ballista's own registry lacks the functions on lists, which the tables of our aggregates call for.
        override_function_registry: Some(Arc::new(
            (&SessionStateBuilder::new().with_default_features().build()).into(),
        )),
        override_runtime_producer: Some(Arc::new(move |_| {
            runtime_with_stores()
                .with_temp_file_path(&spills)
                .build_arc()
        })),
        ..ExecutorProcessConfig::default()
    };
    start_executor_process(Arc::new(config))
        .await
        .map_err(|error| stopped("executor", error))
}
