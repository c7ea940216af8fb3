//! The DataFusion session behind every command: its tables, its hierarchies and its output files.

use std::path::Path;
use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::catalog::TableProvider;
use datafusion::common::config::MaxRowGroupBytes;
use datafusion::common::{DFSchema, Result, TableReference, exec_datafusion_err, exec_err};
use datafusion::execution::memory_pool::FairSpillPool;
use datafusion::logical_expr::dml::CopyTo;
use datafusion::logical_expr::{CreateExternalTable, LogicalPlan};
use datafusion::physical_plan::{ExecutionPlan, collect};
use datafusion::prelude::{DataFrame, SessionConfig, SessionContext};

use super::arguments::Hierarchies;
use super::csv::table::{CsvFactory, Mentions};
use super::formulas::Formulas;
use super::patterns::{FilesFactory, WILDCARDS};
use super::progress;
use super::scratch::Scratch;
use crate::base::error::{grouped_digits, quoted};
use crate::datafusion::stores::runtime_with_stores;
use crate::datafusion::table::read_hierarchy;
use crate::datafusion::{Catalog, register};
use crate::{Hierarchy, ReadOptions};

type Plan = Arc<dyn ExecutionPlan>;

pub(super) struct Session {
    pub ctx: SessionContext,
    pub catalog: Catalog,
    pub formulas: Formulas,
    scratch: Scratch,
}

pub(super) fn local_context(
    config: SessionConfig,
    memory_limit: Option<u64>,
) -> Result<SessionContext> {
    let (mut config, mut runtime) = (config.with_information_schema(true), runtime_with_stores());
    if let Some(limit) = memory_limit {
        // The rest is for what DataFusion does not count, such as the buffers of readers.
        runtime = runtime.with_memory_pool(Arc::new(FairSpillPool::new(limit as usize / 4 * 3)));
        // A merge holds batches of each spill file that it has open, and counts only some of them.
        runtime = runtime.with_max_spill_merge_fan_in(16);
        // Writing columns side by side holds several row groups at once.
        let parquet = &mut config.options_mut().execution.parquet;
        parquet.allow_single_file_parallelism = limit >= 256 << 20;
        parquet.max_row_group_size /= if parquet.allow_single_file_parallelism {
            4
        } else {
            1
        };
        // Only the writer that takes one column at a time heeds this.
        parquet.max_row_group_bytes = MaxRowGroupBytes::try_new(limit as usize / 8).ok();
    }
    Ok(SessionContext::new_with_config_rt(
        config,
        runtime.build_arc()?,
    ))
}

pub(super) fn is_url(location: &str) -> bool {
    location.contains("://") && !location.starts_with("file://")
}

/// For the line of progress.
pub(super) fn rows_read(plan: &Plan) -> String {
    let (mut pending, mut rows) = (vec![plan], 0);
    while let Some(node) = pending.pop() {
        pending.extend(node.children());
        rows += node
            .metrics()
            .filter(|_| node.children().is_empty())
            .and_then(|metrics| metrics.output_rows())
            .unwrap_or(0);
    }
    if rows == 0 {
        "running".into()
    } else {
        format!("{} rows read", grouped_digits(rows as u64))
    }
}

pub(super) fn warn(name: &str, hierarchy: &Hierarchy) {
    hierarchy
        .warnings()
        .iter()
        .for_each(|warning| eprintln!("warning: {name}: {warning}"));
}

/// By the name where that tells, else by the first bytes or the files inside.
fn file_type(location: &str) -> &'static str {
    let (name, path) = (location.to_lowercase(), Path::new(location));
    let name = [".gz", ".bz2", ".xz", ".zst"]
        .iter()
        .fold(name.as_str(), |name, suffix| name.trim_end_matches(suffix));
    let has_ending = |endings: &[&str]| endings.iter().any(|ending| name.ends_with(ending));
    let mut magic = [0; 4];
    let is_marked = path.is_file()
        && std::fs::File::open(path)
            .and_then(|mut file| std::io::Read::read_exact(&mut file, &mut magic))
            .is_ok()
        && &magic == b"PAR1";
    let holds_csv = || {
        path.read_dir().is_ok_and(|entries| {
            entries.flatten().any(|entry| {
                entry
                    .path()
                    .extension()
                    .is_some_and(|ending| ending == "csv")
            })
        })
    };
    match () {
        () if is_marked || has_ending(&[".parquet", ".pq"]) => "PARQUET",
        () if has_ending(&[".json", ".jsonl", ".ndjson"]) => "JSON",
        () if (path.is_dir() || name.ends_with('/')) && !holds_csv() => "PARQUET",
        () => "CSV",
    }
}

impl Session {
    pub fn new(ctx: SessionContext, mentions: Mentions, is_remote: bool, scratch: Scratch) -> Self {
        let factory = Arc::new(CsvFactory {
            mentions,
            is_remote,
            scratch: scratch.clone(),
        });
        let state = ctx.state_ref();
        state
            .write()
            .table_factories_mut()
            .insert("CSV".into(), factory);
        for file_type in ["PARQUET", "JSON", "NDJSON", "ARROW"] {
            state
                .write()
                .table_factories_mut()
                .insert(file_type.into(), Arc::new(FilesFactory));
        }
        Self {
            catalog: register(&ctx),
            ctx,
            formulas: Formulas::default(),
            scratch,
        }
    }

    pub async fn hierarchies(&self, given: &Hierarchies) -> Result<Vec<(String, Hierarchy)>> {
        let owner = |key: &str| key.rsplit_once('.').map(|(owner, _)| owner.to_owned());
        if let Some((key, _)) = given.options.iter().find(|(key, _)| {
            !given
                .sources
                .iter()
                .any(|(name, _)| owner(key).as_ref() == Some(name))
        }) {
            return exec_err!(
                "--option {key} names no hierarchy; write NAME.OPTION=VALUE, with the NAME of a --hierarchy"
            );
        }
        let mut hierarchies = Vec::new();
        for (name, location) in &given.sources {
            let mut own = given
                .options
                .iter()
                .filter(|(key, _)| owner(key).as_ref() == Some(name));
            let options = own.try_fold(ReadOptions::default(), |options, (key, value)| {
                options.with(&key[name.len() + 1..], value)
            })?;
            let hierarchy = match location.as_str() {
                "flat" => Hierarchy::flat().with_options(options.hierarchy)?,
                _ => {
                    progress::shown(
                        read_hierarchy(&self.ctx.runtime_env(), location, options),
                        || format!("reading {location}"),
                    )
                    .await?
                }
            };
            warn(name, &hierarchy);
            hierarchies.push((name.clone(), hierarchy));
        }
        Ok(hierarchies)
    }

    /// A file, a folder or a pattern as a table.
    pub async fn open(&self, location: &str) -> Result<Arc<dyn TableProvider>> {
        if !location.contains("://")
            && !location.contains(WILDCARDS)
            && !Path::new(location).exists()
        {
            return exec_err!(
                "there is no file {}; check its name, and the folder that you are in",
                quoted(location)
            );
        }
        let file_type = file_type(location);
        let command = CreateExternalTable::builder(
            TableReference::bare(location),
            location,
            file_type,
            Arc::new(DFSchema::empty()),
        )
        .build();
        let factory = self
            .ctx
            .table_factory(file_type)
            .ok_or_else(|| exec_datafusion_err!("this build cannot read {file_type}"))?;
        factory.create(&self.ctx.state(), &command).await
    }

    pub async fn collect(&self, frame: DataFrame) -> Result<Vec<RecordBatch>> {
        self.collect_showing(frame, rows_read).await
    }

    async fn collect_showing(
        &self,
        frame: DataFrame,
        status: impl Fn(&Plan) -> String,
    ) -> Result<Vec<RecordBatch>> {
        let plan = self
            .formulas
            .before_csv_files(frame.create_physical_plan().await?)?;
        progress::shown(collect(plan.clone(), self.ctx.task_ctx()), || status(&plan)).await
    }

    /// Local output appears only once it is whole. An object store does that by itself for each file.
    pub async fn copy(&self, mut copy: CopyTo, status: impl Fn(&Plan) -> String) -> Result<()> {
        let mut staged = None;
        if !is_url(&copy.output_url) {
            let target = std::path::absolute(copy.output_url.trim_start_matches("file://"))?;
            let stage = staged.insert(self.scratch.staged(&target)?);
            let is_folder = copy.output_url.ends_with('/') || target.is_dir();
            let url = if is_folder {
                url::Url::from_directory_path(stage.path())
            } else {
                url::Url::from_file_path(stage.path())
            };
            copy.output_url = url
                .map_err(|()| exec_datafusion_err!("cannot write {}", target.display()))?
                .into();
        }
        self.collect_showing(
            DataFrame::new(self.ctx.state(), LogicalPlan::Copy(copy)),
            status,
        )
        .await?;
        Ok(staged.map_or(Ok(()), |staged| staged.commit())?)
    }
}
