//! The compact binary form, used by pickles and by plans that are sent to a cluster.
//!
//! It is `MRGH`, a version byte, and then this body, compressed with zlib. Counts and lengths are
//! variable-length integers (see `base::wire`).
//!
//! | part | form |
//! |---|---|
//! | flags | a byte each: flat, full depth, unknown is null, has edge weights |
//! | edge weights | their count, then the floats |
//! | shape | the count of nodes, then each node's depth as a byte, in pre-order |
//! | path separator | a text |
//! | labels, ids, descriptions | each a count, the joined texts, then the length of each |
//! | null values (version 2) | their count, then the texts |
//! | ignored characters (version 2) | a text |
//!
//! No parents are stored, since the depths in pre-order imply them. The bytes may be damaged, so
//! decoding checks all that `Tree::from_preorder` assumes.

use std::io::{Read, Write};
use std::sync::Arc;

use flate2::Compression;
use flate2::read::ZlibDecoder;
use flate2::write::ZlibEncoder;

use super::handle::Shape;
use super::names::Names;
use super::origin::Origin;
use super::texts::Texts;
use super::tree::{MOST_DEPTH, MOST_NODES, Tree};
use super::{Depth, Hierarchy, Options, Unknown};
use crate::base::cache::Cache;
use crate::base::error::{Result, bail};
use crate::base::wire::{self, Reader};

const MAGIC: &[u8] = b"MRGH";
const FIRST_VERSION: u8 = 1;
/// This version adds `null_values` and `ignore`, and is written only where one of them is set.
const LATEST_VERSION: u8 = 2;
const COMPRESSION_LEVEL: u32 = 2;
const MOST_BODY_BYTES: u64 = 4 << 30;

/// The hierarchies that were decoded lately, by the hash of their bytes.
static DECODED: Cache<blake3::Hash, Hierarchy> = Cache::new();

impl Hierarchy {
    /// A compact, versioned form that [`from_bytes`](Self::from_bytes) opens in every later
    /// release.
    pub fn to_bytes(&self) -> &[u8] {
        self.shared.stored_bytes.get_or_init(|| encode(self))
    }

    /// Opens what [`to_bytes`](Self::to_bytes) gave. The same bytes are decoded once per process.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let Some([version, compressed_body @ ..]) = bytes.strip_prefix(MAGIC) else {
            bail!(
                "these bytes are not a stored hierarchy; \
                 use read for a file of edges, levels or paths"
            );
        };
        if !(FIRST_VERSION..=LATEST_VERSION).contains(version) {
            bail!(
                "the stored hierarchy has format version {version}, \
                 and this release reads up to version {LATEST_VERSION}; upgrade marginality"
            );
        }

        DECODED.get_or_make(blake3::hash(bytes), || {
            let hierarchy = decompress(compressed_body)
                .and_then(|body| decode_body(&body, *version))
                .ok_or_else(|| wire::damage_error("stored hierarchy"))?;
            // A scheduler sends on what it receives, and need not encode it again.
            hierarchy.shared.stored_bytes.get_or_init(|| bytes.to_vec());
            Ok(hierarchy)
        })
    }
}

fn encode(hierarchy: &Hierarchy) -> Vec<u8> {
    let options = hierarchy.options();
    let fits_first_version = options.null_values.is_empty() && options.ignore.is_empty();
    let version = if fits_first_version {
        FIRST_VERSION
    } else {
        LATEST_VERSION
    };

    let header = [MAGIC, &[version]].concat();
    let body = encode_body(hierarchy, version);
    let mut zlib = ZlibEncoder::new(header, Compression::new(COMPRESSION_LEVEL));
    zlib.write_all(&body)
        .and_then(|()| zlib.finish())
        .expect("writing to memory succeeds")
}

fn encode_body(hierarchy: &Hierarchy, version: u8) -> Vec<u8> {
    // Naming every option makes a new one a compile error here.
    let Options {
        depth,
        unknown,
        edge_weights,
        null_values,
        ignore,
    } = hierarchy.options();

    let flags = [
        hierarchy.is_flat(),
        *depth == Depth::Full,
        *unknown == Unknown::Null,
        edge_weights.is_some(),
    ];
    let mut body = flags.map(u8::from).to_vec();

    let edge_weights = edge_weights.as_deref().unwrap_or_default();
    wire::put_number(&mut body, edge_weights.len() as u64);
    for &weight in edge_weights {
        wire::put_float(&mut body, weight);
    }

    let Tree { depths, names, .. } = hierarchy.tree();
    wire::put_bytes(&mut body, depths);
    wire::put_bytes(&mut body, names.separator.as_bytes());
    write_texts(&mut body, &names.labels);
    write_texts(&mut body, &names.ids);
    write_texts(&mut body, &names.descriptions);

    if version > FIRST_VERSION {
        wire::put_number(&mut body, null_values.len() as u64);
        for null_value in null_values {
            wire::put_bytes(&mut body, null_value.as_bytes());
        }
        wire::put_bytes(&mut body, ignore.as_bytes());
    }
    body
}

/// Writes the lengths apart from the texts, since each compresses better among its own kind.
fn write_texts(body: &mut Vec<u8>, texts: &Texts) {
    let total_length = texts.iter().map(|text| text.len() as u64).sum();
    wire::put_number(body, texts.len() as u64);
    wire::put_number(body, total_length);
    for text in texts.iter() {
        body.extend_from_slice(text.as_bytes());
    }
    for text in texts.iter() {
        wire::put_number(body, text.len() as u64);
    }
}

fn decompress(compressed_body: &[u8]) -> Option<Vec<u8>> {
    let mut body = Vec::new();
    let mut zlib = ZlibDecoder::new(compressed_body).take(MOST_BODY_BYTES);
    zlib.read_to_end(&mut body).ok()?;
    Some(body)
}

/// Returns `None` if the body is damaged, as do the functions that read its parts.
fn decode_body(body: &[u8], version: u8) -> Option<Hierarchy> {
    let mut reader = Reader(body);

    let [is_flat, has_full_depth, unknown_is_null, has_edge_weights] =
        reader.array()?.map(|flag| flag != 0);
    let shape = if is_flat { Shape::Flat } else { Shape::Tree };
    let edge_weights = read_edge_weights(&mut reader)?;
    let mut options = Options {
        depth: if has_full_depth {
            Depth::Full
        } else {
            Depth::Sample
        },
        unknown: if unknown_is_null {
            Unknown::Null
        } else {
            Unknown::Error
        },
        edge_weights: has_edge_weights.then_some(edge_weights),
        ..Options::default()
    };

    let depths = reader.bytes()?;
    let most_nodes = if is_flat { 1 } else { MOST_NODES };
    if depths.len() > most_nodes || !is_preorder(depths) {
        return None;
    }
    let names = read_names(&mut reader, depths.len())?;

    if version > FIRST_VERSION {
        for _ in 0..reader.size()? {
            options.null_values.push(reader.text()?.to_owned());
        }
        options.ignore = reader.text()?.to_owned();
    }

    let Reader(unread) = reader;
    if !unread.is_empty() {
        return None;
    }
    let tree = Arc::new(Tree::from_preorder(depths.to_vec(), names));
    Hierarchy::new(tree, shape, options, Vec::new(), Origin::default()).ok()
}

fn read_edge_weights(reader: &mut Reader) -> Option<Vec<f64>> {
    let count = reader.size()?;
    if count > MOST_DEPTH {
        return None;
    }
    (0..count).map(|_| reader.float()).collect()
}

/// Whether these are the depths of a tree in pre-order: there is one root, and no level is skipped.
fn is_preorder(depths: &[u8]) -> bool {
    let can_follow = |&[previous, depth]: &[u8; 2]| {
        let deepest_allowed = (usize::from(previous) + 1).min(MOST_DEPTH);
        (1..=deepest_allowed).contains(&usize::from(depth))
    };
    depths.first() == Some(&0) && depths.array_windows().all(can_follow)
}

fn read_names(reader: &mut Reader, node_count: usize) -> Option<Names> {
    let separator = reader.text()?.to_owned();
    let labels = read_texts(reader, node_count)?;
    let ids = read_texts(reader, node_count)?;
    let descriptions = read_texts(reader, node_count)?;

    let has_labels = labels.len() > 0;
    has_labels.then_some(Names {
        labels,
        ids,
        descriptions,
        separator,
    })
}

/// Reads a text for every node, or an empty list.
fn read_texts(reader: &mut Reader, node_count: usize) -> Option<Texts> {
    let count = reader.size()?;
    if count != 0 && count != node_count {
        return None;
    }

    let mut remaining = reader.text()?;
    let mut texts = Texts::default();
    for _ in 0..count {
        let length = reader.size()?;
        let (text, rest) = remaining.split_at_checked(length)?;
        texts.push(text);
        remaining = rest;
    }
    remaining.is_empty().then_some(texts)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hierarchy::examples::{assert_fails, diseases, outline};

    #[test]
    fn the_body_has_the_documented_layout() {
        let hierarchy = Hierarchy::from_paths(["a/bc"], "/").unwrap();
        let (header, compressed_body) = hierarchy.to_bytes().split_at(5);
        let parts: [&[u8]; 7] = [
            &[0, 0, 0, 0],                   // flags
            &[0],                            // edge weights
            &[2, 0, 1],                      // shape
            &[1, b'/'],                      // separator
            &[2, 3, b'a', b'b', b'c', 1, 2], // labels
            &[0, 0],                         // ids
            &[0, 0],                         // descriptions
        ];
        assert_eq!(header, b"MRGH\x01");
        assert_eq!(decompress(compressed_body).unwrap(), parts.concat());
    }

    #[test]
    fn trees_and_options_survive_a_round_trip() {
        let options = Options {
            depth: Depth::Full,
            unknown: Unknown::Null,
            edge_weights: Some(vec![3.0, 0.5]),
            null_values: vec!["?".into(), String::new()],
            ignore: ".".into(),
        };
        let with_options = diseases().with_options(options).unwrap();
        let with_ids = Hierarchy::from_paths(["1 - é", "2 - é > b"], " > ").unwrap();

        for original in [diseases(), with_options, with_ids, Hierarchy::flat()] {
            let copy = Hierarchy::from_bytes(original.to_bytes()).unwrap();
            assert_eq!(copy, original);
            assert_eq!(outline(&copy), outline(&original));
            assert_eq!(encode(&copy), original.to_bytes());
        }
    }

    #[test]
    fn foreign_newer_and_damaged_bytes_are_refused() {
        assert_fails(
            Hierarchy::from_bytes(b"child,parent"),
            "not a stored hierarchy",
        );
        assert_fails(Hierarchy::from_bytes(b"MRGH\x03"), "format version 3");
        assert_fails(
            Hierarchy::from_bytes(&diseases().to_bytes()[..20]),
            "damaged or cut short",
        );

        let mut body = encode_body(&diseases(), FIRST_VERSION);
        for length in 0..body.len() {
            assert!(decode_body(&body[..length], FIRST_VERSION).is_none());
        }
        body.push(0);
        assert!(decode_body(&body, FIRST_VERSION).is_none());
    }

    #[test]
    fn depths_must_be_those_of_one_tree() {
        assert!(is_preorder(&[0, 1, 2, 2, 1]));
        for depths in [&[][..], &[1], &[0, 2], &[0, 1, 0]] {
            assert!(!is_preorder(depths));
        }
    }
}
