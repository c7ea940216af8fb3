//! Text that a spreadsheet would run when it opens a CSV file: escaped on request, and otherwise warned of.

use std::borrow::Cow;
use std::sync::{Arc, Once};

use arrow::array::{ArrayRef, AsArray, StringViewArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, FieldRef};
use datafusion::common::Result;
use datafusion::datasource::file_format::csv::CsvSink;
use datafusion::datasource::physical_plan::FileSink;
use datafusion::datasource::sink::DataSinkExec;
use datafusion::logical_expr::{ColumnarValue, Volatility, create_udf};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{PhysicalExprRef, ScalarFunctionExpr};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::execution_plan::{ChildrenPropertiesMode, ReplaceChildrenOptions};
use datafusion::physical_plan::projection::ProjectionExec;

use crate::base::error::quoted;
use crate::column::arrow::label_type;

#[derive(Clone, Default)]
pub(super) struct Formulas {
    pub are_escaped: bool,
    /// Whether numbers from a CSV file pass through as text, to keep their spelling.
    pub text_holds_numbers: bool,
}

fn is_negative_number(text: &str) -> bool {
    text.starts_with('-')
        && text.ends_with(|c: char| c.is_ascii_digit())
        && text.replace(',', ".").parse::<f64>().is_ok()
}

impl Formulas {
    fn is_formula(&self, text: &str) -> bool {
        text.starts_with(['=', '+', '-', '@', '\t', '\r'])
            && !(self.text_holds_numbers && is_negative_number(text))
    }

    pub fn in_cell<'a>(&self, text: &'a str) -> Cow<'a, str> {
        static WARNING: Once = Once::new();
        match self.is_formula(text) {
            true if self.are_escaped => return format!("'{text}").into(),
            true => WARNING.call_once(|| {
                eprintln!(
                    "warning: a spreadsheet would run the cell {} as a formula; --escape-formulas puts ' before such text",
                    quoted(text)
                )
            }),
            false => {}
        }
        text.into()
    }

    pub fn in_column(&self, column: &ArrayRef) -> Result<ArrayRef> {
        if !label_type(column.data_type()).is_string() {
            return Ok(column.clone());
        }
        let views = cast(column, &DataType::Utf8View)?;
        let cells = || {
            views
                .as_string_view()
                .iter()
                .map(|cell| cell.map(|text| self.in_cell(text)))
        };
        if !cells().any(|cell| matches!(cell, Some(Cow::Owned(_)))) {
            return Ok(column.clone());
        }
        Ok(cast(
            &cells().collect::<StringViewArray>(),
            column.data_type(),
        )?)
    }

    fn as_expr(&self, column: PhysicalExprRef, field: &FieldRef) -> PhysicalExprRef {
        let (formulas, own) = (self.clone(), field.data_type().clone());
        let treat = move |cells: &[ColumnarValue]| {
            formulas
                .in_column(&cells[0].to_array(1)?)
                .map(ColumnarValue::Array)
        };
        let function = Arc::new(create_udf(
            "formulas",
            vec![own.clone()],
            own,
            Volatility::Volatile,
            Arc::new(treat),
        ));
        Arc::new(ScalarFunctionExpr::new(
            "formulas",
            function,
            vec![column],
            field.clone(),
            Arc::default(),
        ))
    }

    /// Passes the rows through here if the plan writes CSV.
    pub fn before_csv_files(&self, plan: Arc<dyn ExecutionPlan>) -> Result<Arc<dyn ExecutionPlan>> {
        let Some(writer) = plan.downcast_ref::<DataSinkExec>() else {
            return Ok(plan);
        };
        let Some(csv) = writer.sink().downcast_ref::<CsvSink>() else {
            return Ok(plan);
        };
        let (schema, folders) = (writer.input().schema(), &csv.config().table_partition_cols);
        let columns = schema.fields().iter().enumerate().map(|(at, field)| {
            let column = Arc::new(Column::new(field.name(), at)) as PhysicalExprRef;
            match folders.iter().any(|(name, _)| name == field.name()) {
                true => (column, field.name().clone()),
                false => (
                    self.as_expr(column, field),
                    self.in_cell(field.name()).into_owned(),
                ),
            }
        });
        let cells = Arc::new(ProjectionExec::try_new(columns, writer.input().clone())?);
        plan.replace_children(
            vec![cells],
            ReplaceChildrenOptions::new(ChildrenPropertiesMode::Recompute),
        )
    }
}
