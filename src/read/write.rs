//! Writing a hierarchy as edge CSV, ARX CSV, tau-Argus .hrc or nested JSON.

use std::path::Path;

use json_event_parser::{JsonEvent, WriterJsonSerializer};

use super::options::Format;
use crate::base::error::{Error, Result, bail, quote};
use crate::hierarchy::Hierarchy;
use crate::hierarchy::tree::{Node, ROOT, Tree};

impl Hierarchy {
    /// Writes the tree, without its options, as [`Format::Edges`], [`Format::Arx`], [`Format::Hrc`] or
    /// [`Format::Json`].
    pub fn write(&self, path: impl AsRef<Path>, format: Format) -> Result<()> {
        let bytes = match format {
            _ if self.is_flat() => {
                bail!(
                    "a flat hierarchy has no nodes to write; use Hierarchy.flat() or 'flat' in its place"
                )
            }
            Format::Edges => edges(self.tree())?,
            Format::Arx => arx(self.tree())?,
            Format::Hrc => hrc(self.tree())?,
            Format::Json => json(self.tree())?,
            _ => bail!("format must be 'edges', 'arx', 'hrc' or 'json' for writing"),
        };
        crate::base::staged::write_atomically(path.as_ref(), &bytes)
    }
}

fn named_nodes(tree: &Tree) -> impl Iterator<Item = Node> {
    tree.nodes().skip(tree.has_unnamed_root().into())
}

fn delimited<'a>(
    tree: &Tree,
    delimiter: u8,
    rows: impl Iterator<Item = Vec<&'a str>>,
) -> Result<Vec<u8>> {
    // Quotes keep a label from being taken for a comment, or for several cells.
    let risky = tree.names.labels.iter().any(|label| {
        label.starts_with(['#', '@', '{', '[', '<', '\'', '`', '~'])
            || label.contains([',', ';', '\t', '|'])
    });
    let style = if risky {
        csv::QuoteStyle::Always
    } else {
        csv::QuoteStyle::Necessary
    };
    let mut writer = csv::WriterBuilder::new()
        .delimiter(delimiter)
        .flexible(true)
        .quote_style(style)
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

fn edges(tree: &Tree) -> Result<Vec<u8>> {
    if let Some(label) = tree.repeated_label() {
        bail!(
            "an edge list cannot hold {}, which is on several nodes; write format 'arx' or 'hrc'",
            quote(label)
        );
    }
    let width = if tree.names.descriptions.len() > 0 {
        3
    } else {
        2
    };
    let unnamed = tree.has_unnamed_root();
    let rows = named_nodes(tree).map(|node| {
        let parent = tree
            .parent(node)
            .filter(|&parent| parent != ROOT || !unnamed);
        [
            tree.label(node),
            parent.map_or("", |parent| tree.label(parent)),
            tree.description(node).unwrap_or(""),
        ]
    });
    delimited(
        tree,
        b',',
        [["code", "parent", "description"]]
            .into_iter()
            .chain(rows)
            .map(|row| row[..width].to_vec()),
    )
}

fn arx(tree: &Tree) -> Result<Vec<u8>> {
    let leaves = tree.nodes().filter(|&node| tree.is_leaf(node));
    delimited(
        tree,
        b';',
        leaves.map(|leaf| {
            tree.path_to_root(leaf)
                .map(|node| tree.label(node))
                .collect()
        }),
    )
}

fn hrc(tree: &Tree) -> Result<Vec<u8>> {
    let (mut text, top) = (String::new(), u8::from(tree.has_unnamed_root()));
    for node in named_nodes(tree) {
        let label = tree.label(node);
        if label.starts_with(['@', '#']) || label.contains(['\n', '\r']) {
            bail!(
                "an .hrc file cannot hold the label {}; write format 'edges' or 'arx'",
                quote(label)
            );
        }
        text.extend([
            "@".repeat((tree.depth(node) - top).into()).as_str(),
            label,
            "\r\n",
        ]);
    }
    Ok(text.into_bytes())
}

/// A list of top nodes, each an object with its `code`, any `description`, and its `children`.
fn json(tree: &Tree) -> Result<Vec<u8>> {
    let top_depth = u8::from(tree.has_unnamed_root());
    let mut writer = WriterJsonSerializer::new(Vec::new());
    let close_nodes = |writer: &mut WriterJsonSerializer<Vec<u8>>, count: u8| {
        for _ in 0..count {
            writer.serialize_event(JsonEvent::EndArray)?;
            writer.serialize_event(JsonEvent::EndObject)?;
        }
        Ok::<_, Error>(())
    };
    let mut open_nodes = 0;
    writer.serialize_event(JsonEvent::StartArray)?;
    for node in named_nodes(tree) {
        let ancestors = tree.depth(node) - top_depth;
        close_nodes(&mut writer, open_nodes - ancestors)?;
        writer.serialize_event(JsonEvent::StartObject)?;
        for (key, text) in [
            ("code", Some(tree.label(node))),
            ("description", tree.description(node)),
        ] {
            if let Some(text) = text {
                writer.serialize_event(JsonEvent::ObjectKey(key.into()))?;
                writer.serialize_event(JsonEvent::String(text.into()))?;
            }
        }
        writer.serialize_event(JsonEvent::ObjectKey("children".into()))?;
        writer.serialize_event(JsonEvent::StartArray)?;
        open_nodes = ancestors + 1;
    }
    close_nodes(&mut writer, open_nodes)?;
    writer.serialize_event(JsonEvent::EndArray)?;
    Ok(writer.finish()?)
}
