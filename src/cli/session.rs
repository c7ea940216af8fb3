//! The DataFusion session behind every command: its tables, its hierarchies and its output files.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, FieldRef};
use datafusion::catalog::TableProvider;
use datafusion::common::config::{MaxRowGroupBytes, ParquetOptions};
use datafusion::common::{DFSchema, Result, TableReference, exec_datafusion_err, exec_err};
use datafusion::execution::memory_pool::FairSpillPool;
use datafusion::logical_expr::dml::CopyTo;
use datafusion::logical_expr::{CreateExternalTable, Expr, LogicalPlan, LogicalPlanBuilder, cast};
use datafusion::physical_plan::metrics::MetricValue;
use datafusion::physical_plan::{ExecutionPlan, collect};
use datafusion::prelude::{DataFrame, SessionConfig, SessionContext};
use url::Url;

use super::arguments::HierarchyArgs;
use super::csv::{CsvFactory, FILE_TYPES, Findings, Settings};
use super::formulas::Formulas;
use super::locations::{detect_file_type, is_remote, local_path};
use super::patterns::{FilesFactory, WILDCARDS};
use super::progress;
use super::scratch::Scratch;
use crate::base::error::{grouped_digits, quote};
use crate::datafusion::stores::runtime_with_stores;
use crate::datafusion::table::read_hierarchy;
use crate::datafusion::{Catalog, register};
use crate::{Hierarchy, ReadOptions};

/// A merge holds batches of each spill file that it has open, and counts only some of them.
const MAX_MERGED_FILES: usize = 16;
/// Under a smaller memory limit, one thread writes a Parquet file.
const MIN_LIMIT_FOR_PARALLEL_PARQUET: u64 = 256 << 20;

type Plan = Arc<dyn ExecutionPlan>;

pub(super) struct Session {
    pub ctx: SessionContext,
    pub catalog: Catalog,
    pub formulas: Formulas,
    pub csv_factory: CsvFactory,
    scratch: Scratch,
}

pub(super) struct NamedHierarchy {
    /// Outside of `sql`, this is the column that the hierarchy is for.
    pub name: String,
    pub hierarchy: Hierarchy,
}

impl Session {
    /// Starts a session whose queries run in this process.
    pub fn local(
        config: SessionConfig,
        memory_limit: Option<u64>,
        settings: Settings,
        scratch: Scratch,
    ) -> Result<Self> {
        let is_on_cluster = false;
        let ctx = local_context(config, memory_limit)?;
        Ok(Self::new(ctx, settings, is_on_cluster, scratch))
    }

    /// Starts a session in a context that is connected to a cluster.
    pub fn on_cluster(ctx: SessionContext, settings: Settings, scratch: Scratch) -> Self {
        let is_on_cluster = true;
        Self::new(ctx, settings, is_on_cluster, scratch)
    }

    /// Starts the session of `check` or `plot`, in which each hierarchy is for the column of its
    /// name.
    pub fn for_hierarchy_columns(
        given: &HierarchyArgs,
        mut settings: Settings,
        scratch: Scratch,
    ) -> Result<Self> {
        if given.sources.is_empty() {
            return exec_err!("name a column and its hierarchy with --hierarchy COLUMN=PATH");
        }
        settings.mentions.codes.extend(given.names().cloned());
        Self::local(SessionConfig::new(), None, settings, scratch)
    }

    fn new(ctx: SessionContext, settings: Settings, is_on_cluster: bool, scratch: Scratch) -> Self {
        let csv_factory = CsvFactory {
            settings,
            findings: Findings::default(),
            is_on_cluster,
            scratch: scratch.clone(),
        };
        register_table_factories(&ctx, csv_factory.clone());
        Self {
            catalog: register(&ctx),
            ctx,
            formulas: Formulas::default(),
            csv_factory,
            scratch,
        }
    }

    /// What has been learnt about the CSV files and workbooks that were opened.
    pub fn findings(&self) -> &Findings {
        &self.csv_factory.findings
    }

    /// Reads the hierarchies in the order given, and prints their warnings.
    pub async fn read_hierarchies(&self, given: &HierarchyArgs) -> Result<Vec<NamedHierarchy>> {
        check_options_name_hierarchies(given)?;

        let mut hierarchies = Vec::new();
        for source in &given.sources {
            let options = read_options(given, &source.name)?;
            let hierarchy = self.read_hierarchy(&source.value, options).await?;
            print_warnings(&source.name, &hierarchy);
            hierarchies.push(NamedHierarchy {
                name: source.name.clone(),
                hierarchy,
            });
        }
        Ok(hierarchies)
    }

    async fn read_hierarchy(&self, location: &str, options: ReadOptions) -> Result<Hierarchy> {
        if location == "flat" {
            return Ok(Hierarchy::flat().with_options(options.hierarchy)?);
        }
        let runtime = self.ctx.runtime_env();
        let reading = read_hierarchy(&runtime, location, options);
        progress::show_while(reading, || format!("reading {location}")).await
    }

    /// Opens a file, a folder or a pattern as a table.
    pub async fn open_table(&self, location: &str) -> Result<Arc<dyn TableProvider>> {
        let is_plain_path = !location.contains("://") && !location.contains(WILDCARDS);
        if is_plain_path && !Path::new(location).exists() {
            return exec_err!(
                "there is no file {}; check its name, and the folder that you are in",
                quote(location)
            );
        }

        let file_type = detect_file_type(location);
        let settings = &self.csv_factory.settings;
        if let Some((option, _)) = settings.flags.first().filter(|_| file_type != "CSV") {
            let flag = option.split('.').next().unwrap_or(option).replace('_', "-");
            settings.object(format!(
                "{location}: --{flag} is only for CSV files and workbooks; leave it out"
            ))?;
        }
        let Some(factory) = self.ctx.table_factory(file_type) else {
            return exec_err!("this build cannot read {file_type}");
        };
        let name = TableReference::bare(location);
        let no_columns = Arc::new(DFSchema::empty());
        let command = CreateExternalTable::builder(name, location, file_type, no_columns).build();
        factory.create(&self.ctx.state(), &command).await
    }

    /// Opens a file, a folder or a pattern as the start of a query.
    pub async fn open_frame(&self, location: &str) -> Result<DataFrame> {
        let table = self.open_table(location).await?;
        self.ctx.read_table(table)
    }

    /// Runs a query, and meanwhile shows how many rows it has read.
    pub async fn collect(&self, query: DataFrame) -> Result<Vec<RecordBatch>> {
        self.collect_with_message(query, rows_read_message).await
    }

    async fn collect_with_message(
        &self,
        query: DataFrame,
        message: impl Fn(&Plan) -> String,
    ) -> Result<Vec<RecordBatch>> {
        let plan = query.create_physical_plan().await?;
        let plan = self.formulas.guard_csv_output(plan)?;
        let batches = collect(plan.clone(), self.ctx.task_ctx());
        progress::show_while(batches, || message(&plan)).await
    }

    /// Runs a `COPY`, and meanwhile shows what `message` gives.
    ///
    /// Local output appears only once it is whole. An object store does that by itself for each
    /// file.
    pub async fn copy(&self, mut copy: CopyTo, message: impl Fn(&Plan) -> String) -> Result<()> {
        copy.input = Arc::new(without_dictionaries_of_views(copy.input)?);
        if is_remote(&copy.output_url) {
            return self.run_copy(copy, message).await;
        }

        let target = std::path::absolute(local_path(&copy.output_url))?;
        let staged = self.scratch.stage(&target)?;
        let is_folder = copy.output_url.ends_with('/') || target.is_dir();
        let staged_url = if is_folder {
            Url::from_directory_path(staged.path())
        } else {
            Url::from_file_path(staged.path())
        };
        copy.output_url = staged_url
            .map_err(|()| exec_datafusion_err!("cannot write {}", target.display()))?
            .into();

        self.run_copy(copy, message).await?;
        Ok(staged.commit()?)
    }

    async fn run_copy(&self, copy: CopyTo, message: impl Fn(&Plan) -> String) -> Result<()> {
        let query = DataFrame::new(self.ctx.state(), LogicalPlan::Copy(copy));
        self.collect_with_message(query, message).await?;
        Ok(())
    }
}

/// Polars stores a Categorical as a dictionary of string views, at which the Parquet writer panics.
fn without_dictionaries_of_views(plan: Arc<LogicalPlan>) -> Result<LogicalPlan> {
    let is_unwritable = |field: &FieldRef| match field.data_type() {
        DataType::Dictionary(_, values) => **values == DataType::Utf8View,
        _ => false,
    };
    let schema = plan.schema().clone();
    if !schema.fields().iter().any(is_unwritable) {
        return Ok(Arc::unwrap_or_clone(plan));
    }

    let columns = schema.iter().map(|(table, field)| {
        let column = Expr::from((table, field));
        if is_unwritable(field) {
            cast(column, DataType::Utf8View).alias(field.name())
        } else {
            column
        }
    });
    LogicalPlanBuilder::from(plan).project(columns)?.build()
}

fn local_context(config: SessionConfig, memory_limit: Option<u64>) -> Result<SessionContext> {
    let mut config = config.with_information_schema(true);
    let mut runtime = runtime_with_stores();

    if let Some(limit) = memory_limit {
        // The last quarter is for what DataFusion does not count, such as the buffers of readers.
        let pool = FairSpillPool::new(limit as usize / 4 * 3);
        runtime = runtime
            .with_memory_pool(Arc::new(pool))
            .with_max_spill_merge_fan_in(MAX_MERGED_FILES);
        limit_parquet_writer(&mut config.options_mut().execution.parquet, limit);
    }

    let runtime = runtime.build_arc()?;
    Ok(SessionContext::new_with_config_rt(config, runtime))
}

fn limit_parquet_writer(parquet: &mut ParquetOptions, memory_limit: u64) {
    // Writing columns side by side holds several row groups at once.
    parquet.allow_single_file_parallelism = memory_limit >= MIN_LIMIT_FOR_PARALLEL_PARQUET;
    if parquet.allow_single_file_parallelism {
        parquet.max_row_group_size /= 4;
    }
    // Only the writer that takes one column at a time heeds this.
    parquet.max_row_group_bytes = MaxRowGroupBytes::try_new(memory_limit as usize / 8).ok();
}

fn register_table_factories(ctx: &SessionContext, csv_factory: CsvFactory) {
    let state = ctx.state_ref();
    let mut state = state.write();
    let factories = state.table_factories_mut();

    for file_type in FILE_TYPES {
        factories.insert(file_type.into(), Arc::new(csv_factory.clone()));
    }
    for file_type in ["PARQUET", "JSON", "NDJSON", "ARROW"] {
        factories.insert(file_type.into(), Arc::new(FilesFactory));
    }
}

/// Gives `format` for the key `icd.format` and the hierarchy `icd`, and `None` for another's key.
fn option_name<'a>(key: &'a str, hierarchy_name: &str) -> Option<&'a str> {
    let (prefix, option) = key.rsplit_once('.')?;
    (prefix == hierarchy_name).then_some(option)
}

fn check_options_name_hierarchies(given: &HierarchyArgs) -> Result<()> {
    for option in &given.options {
        let key = &option.name;
        if !given.names().any(|name| option_name(key, name).is_some()) {
            return exec_err!(
                "--option {key} names no hierarchy; write NAME.OPTION=VALUE, with the NAME of a \
                 --hierarchy"
            );
        }
    }
    Ok(())
}

/// Gathers what `--option` says about one hierarchy.
fn read_options(given: &HierarchyArgs, hierarchy_name: &str) -> Result<ReadOptions> {
    let mut options = ReadOptions::default();
    for option in &given.options {
        if let Some(name) = option_name(&option.name, hierarchy_name) {
            options = options.with(name, &option.value)?;
        }
    }
    Ok(options)
}

pub(super) fn print_warnings(name: &str, hierarchy: &Hierarchy) {
    for warning in hierarchy.warnings() {
        eprintln!("warning: {name}: {warning}");
    }
}

/// The progress of a running plan: how many rows its scans have given.
pub(super) fn rows_read_message(plan: &Plan) -> String {
    // Two readings of one scan may share their counters.
    let mut rows_by_counter = HashMap::new();
    let mut pending = vec![plan];
    while let Some(operator) = pending.pop() {
        let inputs = operator.children();
        if inputs.is_empty() {
            for metric in operator.metrics().unwrap_or_default().iter() {
                if let MetricValue::OutputRows(rows) = metric.value() {
                    rows_by_counter.insert(Arc::as_ptr(metric), rows.value());
                }
            }
        }
        pending.extend(inputs);
    }

    let rows: usize = rows_by_counter.values().sum();
    if rows == 0 {
        "running".into()
    } else {
        format!("{} rows read", grouped_digits(rows as u64))
    }
}
