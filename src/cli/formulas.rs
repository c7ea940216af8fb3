//! Text that a spreadsheet would run when it opens a CSV file.
//!
//! To guard such text is to escape it if `--escape-formulas` is given, and otherwise to warn of it.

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

use super::cells::number::is_number;
use crate::base::error::quote;
use crate::column::arrow::label_type;

const FORMULA_STARTS: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];
const GUARD_FUNCTION_NAME: &str = "formulas";

#[derive(Clone, Default)]
pub(super) struct Formulas {
    pub are_escaped: bool,
    /// Whether numbers from a CSV file pass through as text, to keep their spelling. A negative
    /// one is then no formula.
    pub text_holds_numbers: bool,
}

impl Formulas {
    /// Gives the text to write, which is borrowed unless it was escaped.
    pub fn guard_cell<'a>(&self, text: &'a str) -> Cow<'a, str> {
        if self.is_formula(text) {
            if self.are_escaped {
                return Cow::Owned(format!("'{text}"));
            }
            warn_once(text);
        }
        Cow::Borrowed(text)
    }

    /// Guards each cell of a text column. The column is copied only if a cell is escaped.
    pub fn guard_column(&self, column: &ArrayRef) -> Result<ArrayRef> {
        if !label_type(column.data_type()).is_string() {
            return Ok(column.clone());
        }

        let views = cast(column, &DataType::Utf8View)?;
        let guarded_cells = || {
            let cells = views.as_string_view().iter();
            cells.map(|cell| cell.map(|text| self.guard_cell(text)))
        };
        let has_escapes = guarded_cells().any(|cell| matches!(cell, Some(Cow::Owned(_))));
        if !has_escapes {
            return Ok(column.clone());
        }

        let escaped: StringViewArray = guarded_cells().collect();
        Ok(cast(&escaped, column.data_type())?)
    }

    /// If the plan writes CSV, puts a projection before the writer that guards the header and
    /// every cell.
    pub fn guard_csv_output(&self, plan: Arc<dyn ExecutionPlan>) -> Result<Arc<dyn ExecutionPlan>> {
        let Some(writer) = plan.downcast_ref::<DataSinkExec>() else {
            return Ok(plan);
        };
        let Some(sink) = writer.sink().downcast_ref::<CsvSink>() else {
            return Ok(plan);
        };
        let partition_columns = &sink.config().table_partition_cols;

        let mut columns = Vec::new();
        for (index, field) in writer.input().schema().fields().iter().enumerate() {
            let name = field.name();
            let column: PhysicalExprRef = Arc::new(Column::new(name, index));

            // The values of a partition column become the names of folders, not cells.
            let is_partition = partition_columns.iter().any(|(other, _)| other == name);
            if is_partition {
                columns.push((column, name.clone()));
            } else {
                let header = self.guard_cell(name).into_owned();
                columns.push((self.guard_expr(column, field), header));
            }
        }

        let projection = ProjectionExec::try_new(columns, writer.input().clone())?;
        let options = ReplaceChildrenOptions::new(ChildrenPropertiesMode::Recompute);
        plan.replace_children(vec![Arc::new(projection)], options)
    }

    /// Wraps a column in a call of [`Self::guard_column`].
    fn guard_expr(&self, column: PhysicalExprRef, field: &FieldRef) -> PhysicalExprRef {
        let formulas = self.clone();
        let guard = move |arguments: &[ColumnarValue]| {
            let cells = arguments[0].to_array(1)?;
            formulas.guard_column(&cells).map(ColumnarValue::Array)
        };
        let function = create_udf(
            GUARD_FUNCTION_NAME,
            vec![field.data_type().clone()],
            field.data_type().clone(),
            Volatility::Volatile,
            Arc::new(guard),
        );
        Arc::new(ScalarFunctionExpr::new(
            GUARD_FUNCTION_NAME,
            Arc::new(function),
            vec![column],
            field.clone(),
            Arc::default(),
        ))
    }

    fn is_formula(&self, text: &str) -> bool {
        text.starts_with(FORMULA_STARTS) && !(self.text_holds_numbers && is_negative_number(text))
    }
}

fn is_negative_number(text: &str) -> bool {
    text.starts_with('-') && is_number(text)
}

fn warn_once(formula: &str) {
    static WARNING: Once = Once::new();
    WARNING.call_once(|| {
        eprintln!(
            "warning: a spreadsheet would run the cell {} as a formula; --escape-formulas puts ' \
             before such text",
            quote(formula)
        );
    });
}
