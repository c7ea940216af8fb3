//! A sample as one value that SQL can pass to a scalar function or store.
//! ARCHITECTURE.md describes the layout.

use super::histogram::Histogram;
use super::sample::Sample;
use super::sorted_counts::{put_count, take_count};
use crate::base::error::{Error, Result, bail};
use crate::base::wire::{self, Reader};
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::Node;

const MAGIC: &[u8] = b"MRGS";
const VERSION: u8 = 1;

/// The length of the magic, the version and a hash of the rest. Those tell samples apart.
pub(crate) const HEADER_LEN: usize = MAGIC.len() + 1 + blake3::OUT_LEN;

pub(crate) fn pack(sample: &Sample, nodes: &Nodes) -> Vec<u8> {
    let is_flat = nodes.hierarchy.is_flat();
    let mut entries: Vec<_> = sample.entries.iter().collect();
    if is_flat {
        // A flat hierarchy numbers its values as they come, which must not show in the bytes.
        entries.sort_by_cached_key(|entry| nodes.label(entry.node));
    }

    let mut body = nodes.hierarchy.digest().as_bytes().to_vec();
    for entry in entries {
        if is_flat {
            wire::put_bytes(&mut body, nodes.label(entry.node).as_bytes());
        } else {
            wire::put_number(&mut body, entry.node.into());
        }
        put_count(&mut body, entry.count);
    }
    [MAGIC, &[VERSION], blake3::hash(&body).as_bytes(), &body].concat()
}

pub(crate) fn unpack(bytes: &[u8], nodes: &Nodes) -> Result<Sample> {
    let mut body = read_header(bytes)?;
    let digest = body.array().ok_or_else(damaged_sample)?;
    if nodes.hierarchy.digest() != digest {
        bail!(
            "the sample was packed with another hierarchy; name that one, or pack it again from \
             its marginality_table"
        );
    }

    let mut entries = Vec::new();
    while !body.0.is_empty() {
        let node = take_node(&mut body, nodes)?;
        let count = take_count(&mut body).ok_or_else(damaged_sample)?;
        entries.push((node, count));
    }

    // The histogram puts the nodes in ascending order, which those of flat labels are not in.
    let mut sample = Sample::new(&nodes.hierarchy);
    let bound = nodes.len() as u64;
    let push = |node, count| sample.push(node as Node, count);
    Histogram::default().count_weighted(entries.iter().copied(), entries.len(), bound, push);
    Ok(sample)
}

/// Checks the magic, the version and the hash, and returns a reader of what follows them.
fn read_header(bytes: &[u8]) -> Result<Reader<'_>> {
    let Some([version, rest @ ..]) = bytes.strip_prefix(MAGIC) else {
        bail!("the sample must be the result of pack_sample");
    };
    if *version != VERSION {
        bail!(
            "the packed sample has format version {version}, and this release reads version \
             {VERSION}; upgrade marginality"
        );
    }

    let mut reader = Reader(rest);
    let hash = reader.array().ok_or_else(damaged_sample)?;
    if blake3::hash(reader.0) != hash {
        return Err(damaged_sample());
    }
    Ok(reader)
}

fn take_node(body: &mut Reader, nodes: &Nodes) -> Result<u64> {
    let node = if nodes.hierarchy.is_flat() {
        let node = body.text().and_then(|label| nodes.flat_node(label));
        node.transpose()?.map(u64::from)
    } else {
        body.number()
    };
    node.ok_or_else(damaged_sample)
}

fn damaged_sample() -> Error {
    wire::damage_error("packed sample")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::counts::example::{self, FLU, RESP, X};
    use crate::hierarchy::Hierarchy;

    #[test]
    fn a_sample_comes_back_as_it_was_packed() {
        let nodes = example::nodes();
        let counts = [(RESP, 0.1), (FLU, 300.0)];
        let bytes = pack(&example::weighted_sample(&nodes.hierarchy, counts), &nodes);
        assert_eq!(example::entries(&unpack(&bytes, &nodes).unwrap()), counts);
    }

    #[test]
    fn another_hierarchy_or_a_changed_byte_is_an_error() {
        let nodes = example::nodes();
        let mut bytes = pack(&example::sample(&X), &nodes);
        let error = |bytes: &[u8], nodes: &Nodes| unpack(bytes, nodes).err().unwrap().to_string();

        let flat = Nodes::new(&Hierarchy::flat());
        assert!(error(&bytes, &flat).contains("another hierarchy"));
        *bytes.last_mut().unwrap() += 1;
        assert!(error(&bytes, &nodes).contains("damaged"));
    }
}
