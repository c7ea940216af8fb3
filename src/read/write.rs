//! Writing a hierarchy as edge CSV, ARX CSV, tau-Argus .hrc or nested JSON.

use std::path::Path;

use json_event_parser::{JsonEvent, WriterJsonSerializer};

use super::options::Format;
use crate::base::error::{Error, Result, bail, quote};
use crate::base::staged::write_atomically;
use crate::hierarchy::Hierarchy;
use crate::hierarchy::tree::{Node, ROOT, Tree};

/// A bare label that starts so could be taken for a comment, a quote, or another format.
const MISLEADING_STARTS: [char; 8] = ['#', '@', '{', '[', '<', '\'', '`', '~'];
/// A bare label with one of these could be taken for several cells.
const DELIMITERS: [char; 4] = [',', ';', '\t', '|'];

type JsonWriter = WriterJsonSerializer<Vec<u8>>;

impl Hierarchy {
    /// Writes the tree, without its options, as [`Format::Edges`], [`Format::Arx`], [`Format::Hrc`]
    /// or [`Format::Json`].
    pub fn write(&self, path: impl AsRef<Path>, format: Format) -> Result<()> {
        if self.is_flat() {
            bail!(
                "a flat hierarchy has no nodes to write; use Hierarchy.flat() or 'flat' in its \
                 place"
            );
        }
        let bytes = match format {
            Format::Edges => to_edges(self.tree())?,
            Format::Arx => to_arx(self.tree())?,
            Format::Hrc => to_hrc(self.tree())?,
            Format::Json => to_json(self.tree())?,
            _ => bail!("format must be 'edges', 'arx', 'hrc' or 'json' for writing"),
        };
        write_atomically(path.as_ref(), &bytes)
    }
}

/// The nodes in pre-order, without an unnamed root.
fn named_nodes(tree: &Tree) -> impl Iterator<Item = Node> {
    tree.nodes().skip(tree.has_unnamed_root().into())
}

fn named_ancestor_count(tree: &Tree, node: Node) -> u8 {
    tree.depth(node) - u8::from(tree.has_unnamed_root())
}

/// A row per node, with its parent and any description.
fn to_edges(tree: &Tree) -> Result<Vec<u8>> {
    if let Some(label) = tree.repeated_label() {
        bail!(
            "an edge list cannot hold {}, which is on several nodes; write format 'arx' or 'hrc'",
            quote(label)
        );
    }

    let has_descriptions = tree.names.descriptions.len() > 0;
    let mut header = vec!["code", "parent"];
    if has_descriptions {
        header.push("description");
    }
    let rows = named_nodes(tree).map(|node| {
        let parent = match tree.parent(node) {
            Some(ROOT) if tree.has_unnamed_root() => "",
            Some(parent) => tree.label(parent),
            None => "",
        };
        let mut row = vec![tree.label(node), parent];
        if has_descriptions {
            row.push(tree.description(node).unwrap_or(""));
        }
        row
    });
    to_csv(tree, b',', std::iter::once(header).chain(rows))
}

/// A row per leaf, with its path up to the root.
fn to_arx(tree: &Tree) -> Result<Vec<u8>> {
    let leaves = tree.nodes().filter(|&node| tree.is_leaf(node));
    let rows = leaves.map(|leaf| {
        let path = tree.path_to_root(leaf);
        path.map(|node| tree.label(node)).collect()
    });
    to_csv(tree, b';', rows)
}

fn to_csv<'a>(
    tree: &Tree,
    delimiter: u8,
    rows: impl Iterator<Item = Vec<&'a str>>,
) -> Result<Vec<u8>> {
    let could_mislead =
        |label: &str| label.starts_with(MISLEADING_STARTS) || label.contains(DELIMITERS);
    let quote_style = if tree.names.labels.iter().any(could_mislead) {
        csv::QuoteStyle::Always
    } else {
        csv::QuoteStyle::Necessary
    };

    let mut writer = csv::WriterBuilder::new()
        .delimiter(delimiter)
        .flexible(true)
        .quote_style(quote_style)
        .from_writer(Vec::new());
    for row in rows {
        writer
            .write_record(row)
            .map_err(|error| Error::new(error.to_string()))?;
    }
    writer
        .into_inner()
        .map_err(|error| error.into_error().into())
}

/// A line per node, with an `@` for each level above it.
fn to_hrc(tree: &Tree) -> Result<Vec<u8>> {
    let mut text = String::new();
    for node in named_nodes(tree) {
        let label = tree.label(node);
        if label.starts_with(['@', '#']) || label.contains(['\n', '\r']) {
            bail!(
                "an .hrc file cannot hold the label {}; write format 'edges' or 'arx'",
                quote(label)
            );
        }
        text.push_str(&"@".repeat(named_ancestor_count(tree, node).into()));
        text.push_str(label);
        text.push_str("\r\n");
    }
    Ok(text.into_bytes())
}

/// A list of top nodes, each an object with its `code`, any `description`, and its `children`.
fn to_json(tree: &Tree) -> Result<Vec<u8>> {
    let mut writer = JsonWriter::new(Vec::new());
    writer.serialize_event(JsonEvent::StartArray)?;

    let mut open_nodes = 0;
    for node in named_nodes(tree) {
        let ancestors = named_ancestor_count(tree, node);
        close_json_nodes(&mut writer, open_nodes - ancestors)?;
        open_json_node(&mut writer, tree, node)?;
        open_nodes = ancestors + 1;
    }
    close_json_nodes(&mut writer, open_nodes)?;

    writer.serialize_event(JsonEvent::EndArray)?;
    Ok(writer.finish()?)
}

/// Writes a node up to the start of its list of children.
fn open_json_node(writer: &mut JsonWriter, tree: &Tree, node: Node) -> Result<()> {
    writer.serialize_event(JsonEvent::StartObject)?;
    writer.serialize_event(JsonEvent::ObjectKey("code".into()))?;
    writer.serialize_event(JsonEvent::String(tree.label(node).into()))?;
    if let Some(description) = tree.description(node) {
        writer.serialize_event(JsonEvent::ObjectKey("description".into()))?;
        writer.serialize_event(JsonEvent::String(description.into()))?;
    }
    writer.serialize_event(JsonEvent::ObjectKey("children".into()))?;
    writer.serialize_event(JsonEvent::StartArray)?;
    Ok(())
}

fn close_json_nodes(writer: &mut JsonWriter, count: u8) -> Result<()> {
    for _ in 0..count {
        writer.serialize_event(JsonEvent::EndArray)?;
        writer.serialize_event(JsonEvent::EndObject)?;
    }
    Ok(())
}
