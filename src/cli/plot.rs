//! `marginality plot`.

use std::io::Write;

use arrow::array::AsArray;
use arrow::compute::cast;
use arrow::datatypes::DataType;
use datafusion::common::{Result, exec_datafusion_err, exec_err};
use datafusion::functions::core::expr_ext::FieldAccessor;
use datafusion::prelude::{DataFrame, ident};

use super::arguments::Plot;
use super::errors::described;
use super::inspect::{check_apart, column, position, session_with};
use super::scratch::Scratch;
use super::session::Session;
use crate::Hierarchy;
use crate::base::staged::write_whole;
use crate::counts::sample::Sample;
use crate::counts::stored_sample;
use crate::datafusion::expr_fn::pack_sample;
use crate::hierarchy::nodes::Nodes;
use crate::report::{drift_plot, plot};

/// A query for the packed sample of a file's rows.
fn of_rows(
    rows: DataFrame,
    name: &str,
    weight: Option<&str>,
    hierarchy: &Hierarchy,
    file: &str,
) -> Result<DataFrame> {
    let weight = weight
        .map(|weight| column(&rows, weight, file))
        .transpose()?;
    rows.clone().aggregate(
        vec![],
        vec![pack_sample(column(&rows, name, file)?, hierarchy, weight)],
    )
}

/// The same for a baseline, which may also be a stored sample in any of its forms.
async fn of_baseline(
    rows: DataFrame,
    name: &str,
    weight: Option<&str>,
    hierarchy: &Hierarchy,
    file: &str,
) -> Result<DataFrame> {
    let schema = rows.schema().as_arrow().clone();
    let has = |name: &str| position(&schema, name, file).is_ok();
    let only = position(&schema, name, file)
        .ok()
        .or((schema.fields().len() == 1).then_some(0))
        .map(|at| schema.field(at));
    match only.map(|field| (field.name().as_str(), field.data_type())) {
        Some((own, data_type)) if data_type.is_binary() || data_type.is_list() => {
            if let count @ (0 | 2..) = rows.clone().count().await? {
                return exec_err!("{file} has {count} stored samples; a baseline is one");
            }
            if data_type.is_binary() {
                return rows.select([ident(own)]);
            }
            let entries = rows
                .select([ident(own).alias("entry")])?
                .unnest_columns(&["entry"])?;
            let [value, count] =
                ["value", "count"].map(|field| ident("entry").field(field).alias(field));
            of_rows(
                entries.select([value, count])?,
                "value",
                Some("count"),
                hierarchy,
                file,
            )
        }
        _ if !has(name) && has("value") && has("count") => {
            of_rows(rows, "value", Some("count"), hierarchy, file)
        }
        _ => of_rows(rows, name, weight, hierarchy, file),
    }
}

async fn sample(session: &Session, packing: DataFrame, nodes: &Nodes) -> Result<Sample> {
    let batches = session.collect(packing).await;
    let batches = batches.map_err(|error| {
        exec_datafusion_err!("{}", described(&error).trim_start_matches("pack_sample: "))
    })?;
    let packed = batches
        .iter()
        .map(|batch| cast(batch.column(0), &DataType::BinaryView))
        .collect::<Result<Vec<_>, _>>()?;
    let packed = packed
        .iter()
        .flat_map(|own| own.as_binary_view())
        .flatten()
        .next();
    Ok(packed.map_or_else(
        || Ok(Sample::new(&nodes.hierarchy)),
        |bytes| stored_sample::unpack(bytes, nodes),
    )?)
}

pub(super) async fn run(arguments: Plot, scratch: Scratch) -> Result<()> {
    let (file, sources, weight) = (
        &arguments.data,
        &arguments.hierarchies.sources,
        arguments.weight.as_deref(),
    );
    if let Some(output) = &arguments.output {
        check_apart(
            &output.to_string_lossy(),
            sources
                .iter()
                .map(|(_, path)| path)
                .chain([file])
                .chain(&arguments.baseline),
        )?;
    }
    // The values of a stored table in CSV are codes too.
    let (session, hierarchies) = session_with(
        &arguments.hierarchies,
        arguments.baseline.as_ref().map(|_| "value"),
        scratch,
    )
    .await?;
    let rows = session.ctx.read_table(session.open(file).await?)?;
    let [(name, hierarchy)] = &hierarchies[..] else {
        return exec_err!("a plot shows one column; give --hierarchy once");
    };
    let (nodes, title) = (
        Nodes::new(hierarchy),
        arguments.title.as_ref().unwrap_or(name),
    );
    let own = sample(
        &session,
        of_rows(rows, name, weight, hierarchy, file)?,
        &nodes,
    )
    .await?;
    let svg = match &arguments.baseline {
        Some(file) => {
            let packing = of_baseline(
                session.ctx.read_table(session.open(file).await?)?,
                name,
                weight,
                hierarchy,
                file,
            )
            .await?;
            let baseline = sample(&session, packing, &nodes)
                .await
                .map_err(|error| exec_datafusion_err!("{file}: {}", described(&error)))?;
            drift_plot::svg(&own, &baseline, &nodes, title, arguments.lines)?
        }
        None => plot::svg(&own, &nodes, title, arguments.lines)?,
    };
    match arguments.output {
        Some(path) => Ok(write_whole(&path, svg.as_bytes())?),
        None => Ok(std::io::stdout().write_all(svg.as_bytes())?),
    }
}
