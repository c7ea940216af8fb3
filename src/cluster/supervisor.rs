//! The scheduler's answer to lost executors: it ends the jobs that Ballista cannot repair, and says
//! why.
//!
//! Ballista 55 rolls back a running stage whose input was lost, but never frees the slots of the
//! tasks that this cancels, so the job and all later ones may wait for ever. Where a finished stage
//! runs again in full, or the last one in part, its old output stays listed beside the new, and
//! rows count twice. So such a job is ended before Ballista gets to it, which does free its slots,
//! and the client submits the query again.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use async_trait::async_trait;
use ballista_core::JobId;
use ballista_core::error::Result;
use ballista_core::serde::protobuf::{ExecutorHeartbeat, task_status};
use ballista_core::serde::scheduler::{ExecutorData, ExecutorMetadata};
use ballista_scheduler::cluster::{
    BallistaCluster, BoundTask, ClusterState, ClusterStateEventStream, ExecutorSlot, JobState,
};
use ballista_scheduler::config::{SchedulerConfig, TaskDistributionPolicy};
use ballista_scheduler::scheduler_process::create_scheduler;
use ballista_scheduler::scheduler_server::SchedulerServer;
use ballista_scheduler::state::execution_graph::ExecutionGraphBox;
use ballista_scheduler::state::execution_stage::ExecutionStage;
use ballista_scheduler::state::task_manager::JobInfoCache;
use datafusion_proto::protobuf::{LogicalPlanNode, PhysicalPlanNode};

use super::failure::LOST_EXECUTOR;

type Scheduler = SchedulerServer<LogicalPlanNode, PhysicalPlanNode>;

const WATCH_INTERVAL: Duration = Duration::from_millis(500);

pub(super) struct Supervisor {
    pub scheduler: Scheduler,
    jobs: Arc<dyn JobState>,
}

impl Supervisor {
    pub async fn start(config: SchedulerConfig) -> Result<Arc<Self>> {
        let config = SchedulerConfig {
            // An input that cannot be fetched ends the job, instead of rolling back a stage.
            stage_max_failures: 1,
            // `end_stranded_jobs` does this, also for jobs that never had an executor.
            no_executors_grace_period_seconds: u64::MAX,
            ..config
        };
        let cluster = BallistaCluster::new_from_config(&config).await?;
        let jobs = cluster.job_state();
        let executors = Arc::new(WatchedExecutors {
            state: cluster.cluster_state(),
            supervisor: OnceLock::new(),
        });
        let watched_cluster = BallistaCluster::new(executors.clone(), jobs.clone());
        let scheduler = create_scheduler(watched_cluster, Arc::new(config)).await?;

        let supervisor = executors
            .supervisor
            .get_or_init(|| Arc::new(Self { scheduler, jobs }));
        Ok(supervisor.clone())
    }

    fn running_jobs(&self) -> Arc<HashMap<JobId, JobInfoCache>> {
        self.scheduler.state.task_manager.get_running_job_cache()
    }

    async fn end_job(&self, job: &JobInfoCache, reason: String) -> Result<()> {
        // Cancelling gives the client no reason, so it is told first.
        let mut report = job.execution_graph.read().await.cloned();
        report.fail_job(reason);
        self.jobs.save_job(report.job_id(), &report).await?;
        self.scheduler.cancel_job(report.job_id().clone()).await
    }

    async fn recover_from_loss(&self, executor_id: &str, address: &str) -> Result<()> {
        for job in self.running_jobs().values() {
            let mut graph = job.execution_graph.write().await;
            if can_continue_without(&graph, executor_id) {
                // Under the same lock, so that no late report of the executor completes a stage.
                graph.reset_stages_on_lost_executor(executor_id)?;
            } else {
                drop(graph);
                self.end_job(job, format!("{LOST_EXECUTOR} at {address}"))
                    .await?;
            }
        }
        Ok(())
    }

    /// Ends each job that has had no executor for `patience`. It returns only on an error.
    pub async fn end_stranded_jobs(&self, patience: Duration) -> Result<()> {
        let mut stranded_since = HashMap::<JobId, Instant>::new();
        loop {
            tokio::time::sleep(WATCH_INTERVAL).await;
            if self.scheduler.is_ready() {
                stranded_since.clear();
                continue;
            }
            let jobs = self.running_jobs();
            stranded_since.retain(|job_id, _| jobs.contains_key(job_id));
            for (job_id, job) in jobs.iter() {
                let since = stranded_since
                    .entry(job_id.clone())
                    .or_insert_with(Instant::now);
                if since.elapsed() >= patience {
                    self.end_job(job, self.no_executor_message(patience))
                        .await?;
                }
            }
        }
    }

    fn no_executor_message(&self, patience: Duration) -> String {
        let address = &self.scheduler.scheduler_endpoint;
        let seconds = patience.as_secs();
        format!(
            "the scheduler at {address} has had no executor for {seconds} seconds; \
             start one with `marginality executor --scheduler df://{address}`, \
             and run the query again"
        )
    }
}

/// Whether the executor's tasks can simply run again elsewhere, since none of their output was
/// handed on.
fn can_continue_without(graph: &ExecutionGraphBox, executor_id: &str) -> bool {
    let mut tasks_handed_on = graph.stages().values().flat_map(|stage| match stage {
        ExecutionStage::Successful(stage) => stage.task_infos.as_slice(),
        // The last stage hands on each result as it comes.
        ExecutionStage::Running(stage) if stage.output_links.is_empty() => {
            stage.task_infos.as_slice()
        }
        _ => &[],
    });
    !tasks_handed_on.any(|task| match &task.task_status {
        task_status::Status::Successful(output) => output.executor_id == executor_id,
        _ => false,
    })
}

/// Ballista's record of the executors, which tells the supervisor of a removal before Ballista acts
/// on it.
struct WatchedExecutors {
    state: Arc<dyn ClusterState>,
    supervisor: OnceLock<Arc<Supervisor>>,
}

#[async_trait]
impl ClusterState for WatchedExecutors {
    async fn remove_executor(&self, executor_id: &str) -> Result<()> {
        let address = match self.state.get_executor_metadata(executor_id).await {
            Ok(executor) => format!("{}:{}", executor.host, executor.port),
            // A timeout and a failed launch may both remove it.
            Err(_) => "an unknown address".to_owned(),
        };
        self.state.remove_executor(executor_id).await?;
        match self.supervisor.get() {
            Some(supervisor) => supervisor.recover_from_loss(executor_id, &address).await,
            None => Ok(()),
        }
    }

    async fn init(&self) -> Result<()> {
        self.state.init().await
    }

    async fn bind_schedulable_tasks(
        &self,
        distribution: TaskDistributionPolicy,
        active_jobs: Arc<HashMap<JobId, JobInfoCache>>,
        executors: Option<HashSet<String>>,
    ) -> Result<Vec<BoundTask>> {
        self.state
            .bind_schedulable_tasks(distribution, active_jobs, executors)
            .await
    }

    async fn unbind_tasks(&self, slots: Vec<ExecutorSlot>) -> Result<()> {
        self.state.unbind_tasks(slots).await
    }

    async fn register_executor(
        &self,
        metadata: ExecutorMetadata,
        slots: ExecutorData,
    ) -> Result<()> {
        self.state.register_executor(metadata, slots).await
    }

    async fn save_executor_metadata(&self, metadata: ExecutorMetadata) -> Result<()> {
        self.state.save_executor_metadata(metadata).await
    }

    async fn get_executor_metadata(&self, executor_id: &str) -> Result<ExecutorMetadata> {
        self.state.get_executor_metadata(executor_id).await
    }

    async fn registered_executor_metadata(&self) -> Vec<ExecutorMetadata> {
        self.state.registered_executor_metadata().await
    }

    async fn save_executor_heartbeat(&self, heartbeat: ExecutorHeartbeat) -> Result<()> {
        self.state.save_executor_heartbeat(heartbeat).await
    }

    fn executor_heartbeats(&self) -> HashMap<String, ExecutorHeartbeat> {
        self.state.executor_heartbeats()
    }

    fn get_executor_heartbeat(&self, executor_id: &str) -> Option<ExecutorHeartbeat> {
        self.state.get_executor_heartbeat(executor_id)
    }

    async fn cluster_state_events(&self) -> Result<ClusterStateEventStream> {
        self.state.cluster_state_events().await
    }
}
