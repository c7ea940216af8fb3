//! `marginality anonymize`.

use std::collections::HashMap;
use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use arrow::array::{Array, ArrayRef, Int64Array, RecordBatch, StringArray, UInt32Array};
use arrow::compute::{concat_batches, take};
use datafusion::common::{DataFusionError, Result, exec_datafusion_err, exec_err};
use datafusion::datasource::file_format::csv::CsvFormat;
use datafusion::datasource::file_format::format_as_file_type;
use datafusion::datasource::listing::ListingTable;
use datafusion::logical_expr::dml::CopyTo;
use datafusion::prelude::SessionConfig;

use super::arguments::Anonymize;
use super::csv::table::Mentions;
use super::inspect::{check_apart, position};
use super::print::as_text;
use super::progress;
use super::scratch::Scratch;
use super::session::{Session, is_url, local_context};
use crate::Hierarchy;
use crate::anonymize::grouping::check_k;
use crate::anonymize::pipeline::{Masked, Request, microaggregate};
use crate::anonymize::progress::Progress;
use crate::anonymize::publish::Published;
use crate::base::error::{Error, grouped_digits, quoted};
use crate::base::staged::Staged;
use crate::column::arrow::{as_floats, chunk_of, label_type, labels_as, nullable_floats, spelling_for};
use crate::column::points::Attribute;
use crate::column::points::{Declared, PointReader};

fn attribute(column: &ArrayRef, declared: &Declared) -> Result<Attribute, Error> {
    let (kind, mut points) = (declared.kind()?, Vec::with_capacity(column.len()));
    let column = if *declared == Declared::Numeric { &as_floats(column)? } else { column };
    PointReader::new(&kind).read(&chunk_of(column)?, &mut points)?;
    Ok(Attribute { kind, points })
}

fn mask(
    table: &RecordBatch,
    declared: &[(usize, Declared)],
    arguments: &Anonymize,
    progress: &Progress,
) -> Result<(RecordBatch, Masked)> {
    let name = |at: usize| table.schema_ref().field(at).name();
    let read = |at: usize, column: &ArrayRef, declared: &Declared| {
        attribute(column, declared).map_err(|error| error.at(format_args!("column {}", quoted(name(at)))))
    };
    let types: Vec<_> = declared.iter().map(|(at, _)| label_type(table.column(*at).data_type())).collect();
    let attributes = declared
        .iter()
        .zip(&types)
        .map(|((at, kind), own)| Ok((read(*at, table.column(*at), kind)?, spelling_for(own))));
    let strata = arguments.strata.iter().map(|given| {
        let at = position(table.schema_ref(), given, &arguments.input)?;
        Ok((name(at).clone(), read(at, &as_text(table.column(at))?, &Declared::Hierarchical(Hierarchy::flat()))?))
    });
    let request = Request {
        attributes: attributes.collect::<Result<_>>()?,
        strata: strata.collect::<Result<_>>()?,
        stratum_name: |values| {
            values.iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join(", ")
        },
        k: check_k(arguments.k)?,
        replace: arguments.replace,
    };
    let mut masked = microaggregate(request, progress)?;

    let groups = UInt32Array::from(masked.group_of_row.clone());
    let mut columns: Vec<_> = (0..table.num_columns()).map(|at| (name(at), table.column(at).clone())).collect();
    for (((at, _), data_type), published) in declared.iter().zip(&types).zip(masked.published.drain(..)) {
        let by_group = match published {
            Published::Numbers(numbers) => nullable_floats(numbers),
            Published::Texts(texts) => Arc::new(StringArray::from(texts)),
            Published::Labels(labels) => labels_as(&labels.into(), data_type)?,
        };
        columns[*at].1 = take(&by_group, &groups, None)?;
    }
    let numbers =
        || Arc::new(Int64Array::from_iter_values(groups.values().iter().map(|&group| group.into()))) as ArrayRef;
    columns.extend(arguments.group_id.as_ref().map(|name| (name, numbers())));
    Ok((
        RecordBatch::try_from_iter_with_nullable(columns.into_iter().map(|(name, column)| (name, column, true)))?,
        masked,
    ))
}

fn summary(table: &RecordBatch, declared: &[(usize, Declared)], masked: &Masked) -> String {
    let mut lines = vec![("rows".to_owned(), grouped_digits(table.num_rows() as u64))];
    lines.extend(
        [
            ("groups", masked.group_of_row.iter().max().map_or(0, |&last| last as usize + 1)),
            ("smallest class", masked.smallest_class),
        ]
        .map(|(name, count)| (name.into(), grouped_digits(count as u64))),
    );
    lines.push((
        "information loss".into(),
        format!("{:.4}", masked.losses.iter().sum::<f64>() / masked.losses.len() as f64),
    ));
    lines.extend(
        declared
            .iter()
            .zip(&masked.losses)
            .map(|((at, _), loss)| (format!("  {}", table.schema_ref().field(*at).name()), format!("{loss:.4}"))),
    );
    let width = lines.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0);
    lines.iter().map(|(name, value)| format!("{name:width$}  {value}\n")).collect()
}

pub(super) async fn run(arguments: Anonymize, scratch: Scratch) -> Result<()> {
    let Anonymize { input, output, hierarchies, numeric, ordinal, .. } = &arguments;
    check_k(arguments.k)?;
    check_apart(output, hierarchies.sources.iter().map(|(_, path)| path).chain([input]))?;
    let ending = output.rsplit_once('.').map_or("", |(_, ending)| ending).to_lowercase();
    if !["csv", "tsv", "parquet"].contains(&ending.as_str()) {
        return exec_err!("cannot tell the format of {output}; end its name in .csv, .tsv or .parquet");
    }
    if !is_url(output) {
        // Better to learn now than after the work that nothing can be written there.
        Staged::beside(output.trim_start_matches("file://").as_ref())?;
    }
    let codes = hierarchies.sources.iter().chain(ordinal).map(|(name, _)| name.clone()).collect();
    let mentions = Mentions { codes, names: numeric.iter().cloned().collect(), others_are_text: ending != "parquet" };
    // One partition keeps the rows in order.
    let mut session =
        Session::new(local_context(SessionConfig::new().with_target_partitions(1), None)?, mentions, false, scratch);
    let kinds = session
        .hierarchies(hierarchies)
        .await?
        .into_iter()
        .map(|(name, hierarchy)| (name, Declared::Hierarchical(hierarchy)));
    let kinds = kinds.chain(numeric.iter().map(|name| (name.clone(), Declared::Numeric)));
    let kinds = kinds.chain(
        ordinal
            .iter()
            .map(|(name, levels)| (name.clone(), Declared::Ordinal(levels.split(',').map(str::to_owned).collect()))),
    );

    let source = session.open(input).await?;
    let schema = source.schema();
    let mut declared =
        kinds.map(|(name, kind)| Ok((position(&schema, &name, input)?, kind))).collect::<Result<Vec<_>>>()?;
    declared.sort_by_key(|(at, _)| *at);
    if declared.is_empty() {
        return exec_err!(
            "there are no attributes; name the columns that could identify someone with --hierarchy, --numeric or --ordinal"
        );
    }
    if let Some(twice) = declared.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        return exec_err!(
            "the column {} is given twice; give each attribute one kind",
            quoted(schema.field(twice[0].0).name())
        );
    }
    if let Some(taken) = arguments.group_id.as_ref().filter(|name| schema.index_of(name).is_ok()) {
        return exec_err!("there is already a column {}; give --group-id another name", quoted(taken));
    }
    let csv =
        source.downcast_ref::<ListingTable>().and_then(|table| table.options().format.downcast_ref::<CsvFormat>());
    let delimiter = if ending == "tsv" {
        b'\t'
    } else {
        csv.map(CsvFormat::delimiter).filter(|delimiter| b",;|".contains(delimiter)).unwrap_or(b',')
    };
    session.formulas.are_escaped = arguments.spreadsheets.escape_formulas;
    session.formulas.text_holds_numbers = csv.is_some();
    let table = concat_batches(&schema, &session.collect(session.ctx.read_table(source)?).await?)?;

    let (output, rows, progress) = (output.clone(), table.num_rows(), Arc::new(Progress::default()));
    let shared = progress.clone();
    let work = tokio::task::spawn_blocking(move || {
        mask(&table, &declared, &arguments, &shared).map(|(batch, masked)| (summary(&batch, &declared, &masked), batch))
    });
    let status = || {
        format!(
            "grouping {} rows: {:.0}%",
            grouped_digits(rows as u64),
            100.0 * progress.steps.load(Relaxed) as f64 / progress.all_steps.load(Relaxed).max(1) as f64
        )
    };
    let (summary, batch) =
        progress::shown(work, status).await.map_err(|error| DataFusionError::ExecutionJoin(error.into()))??;

    let (format, options) = match ending.as_str() {
        "parquet" => ("parquet", HashMap::new()),
        _ => (
            "csv",
            HashMap::from([
                ("format.delimiter".into(), delimiter.to_string()),
                ("format.has_header".into(), "true".into()),
            ]),
        ),
    };
    let format = session
        .ctx
        .state()
        .get_file_format_factory(format)
        .ok_or_else(|| exec_datafusion_err!("this build cannot write {format}"))?;
    let rows = Arc::new(session.ctx.read_batch(batch)?.into_unoptimized_plan());
    session.copy(CopyTo::new(rows, output, Vec::new(), format_as_file_type(format), options)).await?;
    Ok(std::io::stdout().write_all(summary.as_bytes())?)
}
