//! A planned call as bytes, so that it can travel with its hierarchies inside a plan.
//!
//! The bytes are the version, the kinds, the inputs and the settings. A list starts with its
//! length, and an optional item with 0 or 1. Each `put_` function has a `take_` function that reads
//! what it wrote, and gives `None` for anything else.

use std::collections::BTreeMap;

use crate::Hierarchy;
use crate::anonymize::input::request::Effort;
use crate::base::wire::{self, Reader};
use crate::column::points::DeclaredKind;
use crate::datafusion::functions::call::{Call, Input, Role};
use crate::datafusion::functions::settings::{ConstantNode, FloatBits, Settings};

/// The version also stands for the layout of aggregate states, which executors exchange.
const VERSION: u8 = 5;

const HIERARCHICAL_KIND: u64 = 0;
const NUMERIC_KIND: u64 = 1;
const ORDINAL_KIND: u64 = 2;
/// Stands for a kind that equals an earlier one, so that a hierarchy is sent once per call.
const REPEATED_KIND: u64 = 3;

const TEXT_NODE: u64 = 0;
const INTEGER_NODE: u64 = 1;
const FLOAT_NODE: u64 = 2;

pub(super) fn encode(call: &Call, out: &mut Vec<u8>) {
    out.push(VERSION);
    put_kinds(out, &call.kinds);
    put_list(out, &call.inputs, put_input);
    put_settings(out, &call.settings);
}

/// `None` if the bytes are damaged, or come from another release.
pub(super) fn decode(bytes: &[u8]) -> Option<Call> {
    let mut reader = Reader(bytes.strip_prefix(&[VERSION])?);
    let kinds = take_kinds(&mut reader)?;
    let inputs = take_inputs(&mut reader, kinds.len())?;
    let settings = take_settings(&mut reader)?;

    if kinds.is_empty() || inputs.len() < kinds.len() {
        return None;
    }
    Some(Call {
        inputs,
        kinds,
        settings,
        is_short_form: false,
    })
}

fn put_kinds(out: &mut Vec<u8>, kinds: &[DeclaredKind]) {
    put_size(out, kinds.len());
    for (index, kind) in kinds.iter().enumerate() {
        if let Some(earlier) = kinds[..index].iter().position(|other| other == kind) {
            wire::put_number(out, REPEATED_KIND);
            put_size(out, earlier);
            continue;
        }
        match kind {
            DeclaredKind::Hierarchical(hierarchy) => {
                wire::put_number(out, HIERARCHICAL_KIND);
                wire::put_bytes(out, hierarchy.to_bytes());
            }
            DeclaredKind::Numeric => wire::put_number(out, NUMERIC_KIND),
            DeclaredKind::Ordinal(levels) => {
                wire::put_number(out, ORDINAL_KIND);
                put_list(out, levels, |out, level| put_text(out, level));
            }
        }
    }
}

fn take_kinds(reader: &mut Reader) -> Option<Vec<DeclaredKind>> {
    let mut kinds: Vec<DeclaredKind> = Vec::new();
    for _ in 0..reader.size()? {
        let kind = match reader.number()? {
            REPEATED_KIND => kinds.get(reader.size()?)?.clone(),
            HIERARCHICAL_KIND => {
                let hierarchy = Hierarchy::from_bytes(reader.bytes()?).ok()?;
                DeclaredKind::Hierarchical(hierarchy)
            }
            NUMERIC_KIND => DeclaredKind::Numeric,
            ORDINAL_KIND => DeclaredKind::Ordinal(take_list(reader, take_text)?),
            _ => return None,
        };
        kinds.push(kind);
    }
    Some(kinds)
}

/// The position is not written, since a planned call has no arguments but its inputs.
fn put_input(out: &mut Vec<u8>, input: &Input) {
    put_text(out, &input.name);
    put_role(out, input.role);
    put_option(out, input.kind, put_size);
}

fn take_inputs(reader: &mut Reader, kind_count: usize) -> Option<Vec<Input>> {
    let mut inputs = Vec::new();
    for position in 0..reader.size()? {
        let name = take_text(reader)?;
        let role = take_role(reader)?;
        let kind = take_option(reader, |reader| reader.size())?;
        if kind.is_some_and(|kind| kind >= kind_count) {
            return None;
        }
        inputs.push(Input {
            position,
            name,
            role,
            kind,
        });
    }
    Some(inputs)
}

fn put_role(out: &mut Vec<u8>, role: Role) {
    let code = match role {
        Role::Values => 0,
        Role::Weight => 1,
        Role::Baseline => 2,
        Role::By => 3,
        Role::Parameter => 4,
        Role::Sensitive => 5,
        Role::Stratum => 6,
        Role::Unit => 7,
    };
    wire::put_number(out, code);
}

fn take_role(reader: &mut Reader) -> Option<Role> {
    match reader.number()? {
        0 => Some(Role::Values),
        1 => Some(Role::Weight),
        2 => Some(Role::Baseline),
        3 => Some(Role::By),
        4 => Some(Role::Parameter),
        5 => Some(Role::Sensitive),
        6 => Some(Role::Stratum),
        7 => Some(Role::Unit),
        _ => None,
    }
}

fn put_settings(out: &mut Vec<u8>, settings: &Settings) {
    // With every field named, a new setting cannot be forgotten here.
    let Settings {
        min_count,
        nodes,
        k,
        l,
        t,
        importance,
        is_per_row,
        keeps_nulls,
        effort,
    } = settings;

    put_option(out, *min_count, put_float);
    put_list(out, nodes, put_node);
    put_option(out, *k, put_integer);
    put_option(out, *l, put_integer);
    put_option(out, *t, put_float);

    put_size(out, importance.len());
    for (&input, &weight) in importance {
        put_size(out, input);
        put_float(out, weight);
    }
    for flag in [*is_per_row, *keeps_nulls, *effort == Effort::Thorough] {
        put_size(out, usize::from(flag));
    }
}

fn take_settings(reader: &mut Reader) -> Option<Settings> {
    let min_count = take_option(reader, take_float)?;
    let nodes = take_list(reader, take_node)?;
    let k = take_option(reader, take_integer)?;
    let l = take_option(reader, take_integer)?;
    let t = take_option(reader, take_float)?;

    let mut importance = BTreeMap::new();
    for _ in 0..reader.size()? {
        let input = reader.size()?;
        let weight = take_float(reader)?;
        importance.insert(input, weight);
    }
    let is_per_row = reader.size()? != 0;
    let keeps_nulls = reader.size()? != 0;
    let effort = match reader.size()? {
        0 => Effort::Normal,
        _ => Effort::Thorough,
    };
    Some(Settings {
        min_count,
        nodes,
        k,
        l,
        t,
        importance,
        is_per_row,
        keeps_nulls,
        effort,
    })
}

fn put_node(out: &mut Vec<u8>, node: &ConstantNode) {
    match node {
        ConstantNode::Text(text) => {
            wire::put_number(out, TEXT_NODE);
            put_text(out, text);
        }
        ConstantNode::Integer(integer) => {
            wire::put_number(out, INTEGER_NODE);
            put_integer(out, *integer);
        }
        ConstantNode::Float(float) => {
            wire::put_number(out, FLOAT_NODE);
            put_float(out, *float);
        }
    }
}

fn take_node(reader: &mut Reader) -> Option<ConstantNode> {
    match reader.number()? {
        TEXT_NODE => take_text(reader).map(ConstantNode::Text),
        INTEGER_NODE => take_integer(reader).map(ConstantNode::Integer),
        FLOAT_NODE => take_float(reader).map(ConstantNode::Float),
        _ => None,
    }
}

fn put_list<T>(out: &mut Vec<u8>, items: &[T], put_item: impl Fn(&mut Vec<u8>, &T)) {
    put_size(out, items.len());
    for item in items {
        put_item(out, item);
    }
}

fn take_list<T>(reader: &mut Reader, take_item: fn(&mut Reader) -> Option<T>) -> Option<Vec<T>> {
    let mut items = Vec::new();
    for _ in 0..reader.size()? {
        items.push(take_item(reader)?);
    }
    Some(items)
}

fn put_option<T>(out: &mut Vec<u8>, item: Option<T>, put_item: fn(&mut Vec<u8>, T)) {
    wire::put_number(out, item.is_some().into());
    if let Some(item) = item {
        put_item(out, item);
    }
}

/// An absent item is `Some(None)`.
fn take_option<T>(
    reader: &mut Reader,
    take_item: fn(&mut Reader) -> Option<T>,
) -> Option<Option<T>> {
    match reader.number()? {
        0 => Some(None),
        1 => take_item(reader).map(Some),
        _ => None,
    }
}

fn put_size(out: &mut Vec<u8>, size: usize) {
    wire::put_number(out, size as u64);
}

fn put_text(out: &mut Vec<u8>, text: &str) {
    wire::put_bytes(out, text.as_bytes());
}

fn take_text(reader: &mut Reader) -> Option<String> {
    reader.text().map(str::to_owned)
}

fn put_integer(out: &mut Vec<u8>, integer: i128) {
    out.extend(integer.to_le_bytes());
}

fn take_integer(reader: &mut Reader) -> Option<i128> {
    reader.array().map(i128::from_le_bytes)
}

fn put_float(out: &mut Vec<u8>, float: FloatBits) {
    wire::put_float(out, float.get());
}

fn take_float(reader: &mut Reader) -> Option<FloatBits> {
    reader.float().map(FloatBits::new)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// No function takes all of this, but the bytes do not depend on the function.
    fn call_with_every_part() -> Call {
        let hierarchy = Hierarchy::from_edges([("flu", "resp"), ("asthma", "resp")]).unwrap();
        let kinds = vec![
            DeclaredKind::Hierarchical(hierarchy.clone()),
            DeclaredKind::Numeric,
            DeclaredKind::Ordinal(vec!["low".into(), "high".into()]),
            DeclaredKind::Hierarchical(hierarchy),
        ];
        let roles = [
            Role::Values,
            Role::Sensitive,
            Role::Stratum,
            Role::Unit,
            Role::By,
            Role::Baseline,
            Role::Parameter,
            Role::Weight,
        ];
        let input = |(position, role)| Input {
            position,
            name: format!("column {position}"),
            role,
            kind: (position < kinds.len()).then_some(position),
        };
        let settings = Settings {
            min_count: Some(FloatBits::new(2.5)),
            nodes: vec![
                ConstantNode::Text("flu".into()),
                ConstantNode::Integer(-7),
                ConstantNode::Float(FloatBits::new(0.1)),
            ],
            k: Some(5),
            l: None,
            t: Some(FloatBits::new(0.3)),
            importance: BTreeMap::from([(0, FloatBits::new(2.0))]),
            is_per_row: true,
            keeps_nulls: false,
            effort: Effort::Thorough,
        };
        Call {
            inputs: roles.into_iter().enumerate().map(input).collect(),
            kinds,
            settings,
            is_short_form: false,
        }
    }

    #[test]
    fn a_call_comes_back_as_it_was_sent() {
        let call = call_with_every_part();
        let mut bytes = Vec::new();
        encode(&call, &mut bytes);
        assert_eq!(decode(&bytes), Some(call));
    }

    #[test]
    fn bytes_that_are_cut_short_or_of_another_version_are_refused() {
        let mut bytes = Vec::new();
        encode(&call_with_every_part(), &mut bytes);
        for length in 0..bytes.len() {
            assert_eq!(decode(&bytes[..length]), None);
        }

        bytes[0] = VERSION - 1;
        assert_eq!(decode(&bytes), None);
    }
}
