//! What `SHOW FUNCTIONS` and the reference say about a function.

use arrow::datatypes::DataType;
use datafusion_expr::{DocSection, Documentation, Signature, TypeSignature, Volatility};

use super::definitions::{Body, Definition};
use super::scales::scale_type;

/// The words of a definition's arguments, each once.
fn parameters(definition: &Definition) -> Vec<&'static str> {
    let mut names = Vec::new();
    let is_separator = |c: char| !c.is_alphanumeric() && c != '_';
    for word in definition.arguments.split(is_separator) {
        if !word.is_empty() && !names.contains(&word) {
            names.push(word);
        }
    }
    names
}

fn usual_type(parameter: &str) -> DataType {
    match parameter {
        "weight" | "min_count" => DataType::Float64,
        "depth" | "id" | "k" => DataType::Int64,
        "condition" => DataType::Boolean,
        "baseline" | "sample" => DataType::Binary,
        "scale" => scale_type(),
        _ => DataType::Utf8,
    }
}

/// Any arguments pass, since our own parser checks them. `SHOW FUNCTIONS` lists only functions that
/// name types too.
pub(super) fn signature(definition: &Definition) -> Signature {
    let usual_types = parameters(definition).into_iter().map(usual_type).collect();
    Signature::one_of(
        vec![
            TypeSignature::VariadicAny,
            TypeSignature::Exact(usual_types),
        ],
        Volatility::Immutable,
    )
}

pub(super) fn documentation(definition: &Definition) -> Documentation {
    let (label, over) = match definition.body {
        Body::Statistic | Body::Aggregate(_) => ("Aggregate functions", ""),
        Body::Window { .. } => ("Window functions", " [OVER (...)]"),
        Body::Scalar(..) => ("Scalar functions", ""),
    };
    let section = DocSection {
        include: true,
        label,
        description: None,
    };
    let syntax = format!("{}({}){over}", definition.name, definition.arguments);
    let mut builder = Documentation::builder(section, definition.description, syntax);
    for parameter in parameters(definition) {
        builder = builder.with_argument(parameter, "");
    }
    builder.with_sql_example(definition.example).build()
}
