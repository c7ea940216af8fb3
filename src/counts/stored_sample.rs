//! A sample as one value that SQL can pass to a scalar function or store.
//! ARCHITECTURE.md describes the layout.

use super::histogram::Histogram;
use super::sample::Sample;
use super::sorted_counts::{put_count, take_count};
use crate::base::error::{Result, bail};
use crate::base::wire::{self, Reader};
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::Node;

const MAGIC: &[u8] = b"MRGS";
const VERSION: u8 = 1;
/// The magic, the version and a hash of the rest, which is enough to tell samples apart.
pub(crate) const HEADER: usize = MAGIC.len() + 1 + blake3::OUT_LEN;

pub(crate) fn pack(sample: &Sample, nodes: &Nodes) -> Vec<u8> {
    let mut body = nodes.hierarchy.digest().as_bytes().to_vec();
    let mut entries: Vec<_> = sample.entries.iter().collect();
    if nodes.hierarchy.is_flat() {
        entries.sort_by_cached_key(|entry| nodes.label(entry.node));
    }
    for entry in entries {
        match nodes.hierarchy.is_flat() {
            true => wire::put_bytes(&mut body, nodes.label(entry.node).as_bytes()),
            false => wire::put(&mut body, entry.node.into()),
        }
        put_count(&mut body, entry.count);
    }
    [MAGIC, &[VERSION], blake3::hash(&body).as_bytes(), &body].concat()
}

pub(crate) fn unpack(bytes: &[u8], nodes: &Nodes) -> Result<Sample> {
    let damaged = || wire::damaged("packed sample");
    let Some([version, rest @ ..]) = bytes.strip_prefix(MAGIC) else {
        bail!("the sample must be the result of pack_sample");
    };
    if *version != VERSION {
        bail!(
            "the packed sample has format version {version}, and this release reads version {VERSION}; upgrade marginality"
        );
    }
    let mut body = Reader(rest);
    body.array()
        .filter(|&hash| blake3::hash(body.0) == hash)
        .ok_or_else(damaged)?;
    if nodes.hierarchy.digest() != body.array().ok_or_else(damaged)? {
        bail!(
            "the sample was packed with another hierarchy; name that one, or pack it again from its marginality_table"
        );
    }
    let mut entries = Vec::new();
    while !body.0.is_empty() {
        let node = match nodes.hierarchy.is_flat() {
            true => body
                .text()
                .and_then(|label| nodes.flat_node(label))
                .transpose()?
                .map(u64::from),
            false => body.number(),
        };
        entries.push(node.zip(take_count(&mut body)).ok_or_else(damaged)?);
    }
    let mut sample = Sample::new(&nodes.hierarchy);
    Histogram::default().weigh(
        entries.iter().copied(),
        entries.len(),
        nodes.len() as u64,
        |node, count| sample.push(node as Node, count),
    );
    Ok(sample)
}
