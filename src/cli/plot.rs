//! `marginality plot`: draws a column on its tree, alone or against a baseline.
//!
//! DataFusion does the counting. Each file is reduced by a query to one packed sample, which is
//! then unpacked and drawn.

use arrow::array::AsArray;
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::{Result, exec_datafusion_err, exec_err};
use datafusion::functions::core::expr_ext::FieldAccessor;
use datafusion::prelude::{DataFrame, ident};

use super::arguments::PlotArgs;
use super::columns::{column_expr, column_index};
use super::csv::Settings;
use super::errors::describe;
use super::locations::check_outside_inputs;
use super::print::write_stdout;
use super::scratch::Scratch;
use super::session::{NamedHierarchy, Session};
use crate::Hierarchy;
use crate::base::staged::write_atomically;
use crate::counts::sample::Sample;
use crate::counts::stored_sample;
use crate::datafusion::expr_fn::pack_sample;
use crate::hierarchy::nodes::Nodes;
use crate::report::{drift_plot, plot};

/// The two fields of a stored `marginality_table` that make its sample.
const VALUE: &str = "value";
const COUNT: &str = "count";

pub(super) async fn run(arguments: PlotArgs, scratch: Scratch) -> Result<()> {
    if let Some(output) = &arguments.output {
        let hierarchy_files = arguments.hierarchies.locations();
        let inputs = hierarchy_files
            .chain([&arguments.data])
            .chain(&arguments.baseline);
        check_outside_inputs(&output.to_string_lossy(), inputs)?;
    }

    let mut settings = Settings::new(arguments.data_file.to_options());
    if let Some(weight) = &arguments.weight {
        settings.mentions.add_weight(weight);
    }
    if arguments.baseline.is_some() {
        // The values of a stored table in CSV are codes too.
        settings.mentions.codes.insert(VALUE.into());
    }
    let session = Session::for_hierarchy_columns(&arguments.hierarchies, settings, scratch)?;
    let svg = draw(&session, &arguments).await?;

    match arguments.output {
        Some(path) => Ok(write_atomically(&path, svg.as_bytes())?),
        None => write_stdout(svg),
    }
}

async fn draw(session: &Session, arguments: &PlotArgs) -> Result<String> {
    let hierarchies = session.read_hierarchies(&arguments.hierarchies).await?;
    let table = session.open_frame(&arguments.data).await?;
    let [NamedHierarchy { name, hierarchy }] = &hierarchies[..] else {
        return exec_err!("a plot shows one column; give --hierarchy once");
    };
    let nodes = Nodes::new(hierarchy);
    let title = arguments.title.as_ref().unwrap_or(name);
    let column = PlottedColumn {
        name,
        weight: arguments.weight.as_deref(),
        hierarchy,
    };

    let query = column.sample_query(table, &arguments.data)?;
    let sample = collect_sample(session, query, &nodes).await?;
    let Some(baseline_file) = &arguments.baseline else {
        return Ok(plot::svg(&sample, &nodes, title, arguments.lines)?);
    };

    let baseline_table = session.open_frame(baseline_file).await?;
    let query = column.baseline_query(baseline_table, baseline_file).await?;
    let baseline = collect_sample(session, query, &nodes)
        .await
        .map_err(|error| exec_datafusion_err!("{baseline_file}: {}", describe(&error)))?;
    let svg = drift_plot::svg(&sample, &baseline, &nodes, title, arguments.lines)?;
    Ok(svg)
}

/// The column to count, and the one that has its rows' weights.
struct PlottedColumn<'a> {
    name: &'a str,
    weight: Option<&'a str>,
    hierarchy: &'a Hierarchy,
}

impl PlottedColumn<'_> {
    /// Gives a query for the packed sample of a file's rows.
    fn sample_query(&self, table: DataFrame, file: &str) -> Result<DataFrame> {
        let weight = match self.weight {
            Some(name) => Some(column_expr(&table, name, file)?),
            None => None,
        };
        let values = column_expr(&table, self.name, file)?;
        table.aggregate(vec![], vec![pack_sample(values, self.hierarchy, weight)])
    }

    /// Gives a query for the packed sample of a baseline. That may be rows like the data's, a
    /// stored `pack_sample`, or a stored `marginality_table`, as one list or as a row per entry.
    async fn baseline_query(&self, table: DataFrame, file: &str) -> Result<DataFrame> {
        let schema = table.schema().as_arrow().clone();
        let has_column = |name: &str| column_index(&schema, name, file).is_ok();
        let entry_column = PlottedColumn {
            name: VALUE,
            weight: Some(COUNT),
            hierarchy: self.hierarchy,
        };

        if let Some(field) = self.stored_sample_field(&schema, file) {
            let sample_count = table.clone().count().await?;
            if sample_count != 1 {
                return exec_err!("{file} has {sample_count} stored samples; a baseline is one");
            }
            if field.data_type().is_binary() {
                return table.select([ident(field.name())]);
            }
            return entry_column.sample_query(unnest_entries(table, field.name())?, file);
        }

        if !has_column(self.name) && has_column(VALUE) && has_column(COUNT) {
            entry_column.sample_query(table, file)
        } else {
            self.sample_query(table, file)
        }
    }

    /// Gives the column of this name, or else the file's only column, if it holds whole samples.
    fn stored_sample_field<'s>(&self, schema: &'s Schema, file: &str) -> Option<&'s Field> {
        let field = match column_index(schema, self.name, file) {
            Ok(index) => schema.field(index),
            Err(_) if schema.fields().len() == 1 => schema.field(0),
            Err(_) => return None,
        };
        let data_type = field.data_type();
        (data_type.is_binary() || data_type.is_list()).then_some(field)
    }
}

/// Turns a list of entries into a row for each, with its value and its count.
fn unnest_entries(table: DataFrame, list_column: &str) -> Result<DataFrame> {
    let entries = table
        .select([ident(list_column).alias("entry")])?
        .unnest_columns(&["entry"])?;
    entries.select([VALUE, COUNT].map(|field| ident("entry").field(field).alias(field)))
}

/// Runs a query for one packed sample, and unpacks that. A null is an empty sample.
async fn collect_sample(session: &Session, query: DataFrame, nodes: &Nodes) -> Result<Sample> {
    let batches = session.collect(query).await.map_err(|error| {
        // The user did not call this function, so its name would only confuse.
        let message = describe(&error);
        exec_datafusion_err!("{}", message.trim_start_matches("pack_sample: "))
    })?;

    for batch in &batches {
        let packed = cast(batch.column(0), &DataType::BinaryView)?;
        if let Some(bytes) = packed.as_binary_view().iter().flatten().next() {
            return Ok(stored_sample::unpack(bytes, nodes)?);
        }
    }
    Ok(Sample::new(&nodes.hierarchy))
}
