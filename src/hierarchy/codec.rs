//! The compact binary form, used by pickles and by plans sent to a cluster.
//! ARCHITECTURE.md describes the layout.

use std::io::{Read, Write};
use std::sync::Arc;

use flate2::Compression;
use flate2::read::ZlibDecoder;
use flate2::write::ZlibEncoder;

use super::keys::Names;
use super::texts::Texts;
use super::tree::{MOST_DEPTH, MOST_NODES, Tree};
use super::{Depth, Hierarchy, Options, Unknown};
use crate::base::cache::Cache;
use crate::base::error::{Result, bail};
use crate::base::wire::{self, Reader};

const MAGIC: &[u8] = b"MRGH";
/// Version 2 adds `null_values` and `ignore`, and is written only where one is set.
const VERSION: u8 = 2;
const MOST_BODY_BYTES: u64 = 4 << 30;

static DECODED: Cache<blake3::Hash, Hierarchy> = Cache::new();

impl Hierarchy {
    /// A compact, versioned form that [`from_bytes`](Self::from_bytes) opens in every later release.
    pub fn to_bytes(&self) -> &[u8] {
        self.0.bytes.get_or_init(|| {
            let Options {
                depth,
                unknown,
                edge_weights,
                null_values,
                ignore,
            } = self.options();
            let flags = [
                self.is_flat(),
                *depth == Depth::Full,
                *unknown == Unknown::Null,
                edge_weights.is_some(),
            ];
            let mut body = flags.map(u8::from).to_vec();
            let weights = edge_weights.as_deref().unwrap_or_default();
            wire::put(&mut body, weights.len() as u64);
            weights
                .iter()
                .for_each(|&weight| wire::put_float(&mut body, weight));
            let Tree { depths, names, .. } = self.tree();
            wire::put_bytes(&mut body, depths);
            wire::put_bytes(&mut body, names.separator.as_bytes());
            for texts in [&names.labels, &names.ids, &names.descriptions] {
                put_texts(&mut body, texts);
            }
            let version = if null_values.is_empty() && ignore.is_empty() {
                1
            } else {
                VERSION
            };
            if version > 1 {
                wire::put(&mut body, null_values.len() as u64);
                null_values
                    .iter()
                    .chain([ignore])
                    .for_each(|text| wire::put_bytes(&mut body, text.as_bytes()));
            }
            let mut zlib = ZlibEncoder::new([MAGIC, &[version]].concat(), Compression::new(2));
            zlib.write_all(&body)
                .and_then(|()| zlib.finish())
                .expect("writing to memory succeeds")
        })
    }

    /// Opens what [`to_bytes`](Self::to_bytes) gave. The same bytes are decoded once per process.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let Some([version, compressed @ ..]) = bytes.strip_prefix(MAGIC) else {
            bail!(
                "these bytes are not a stored hierarchy; use read for a file of edges, levels or paths"
            );
        };
        if !(1..=VERSION).contains(version) {
            bail!(
                "the stored hierarchy has format version {version}, and this release reads up to version {VERSION}; upgrade marginality"
            );
        }
        DECODED.get_or_make(blake3::hash(bytes), || {
            let mut body = Vec::new();
            let inflated = ZlibDecoder::new(compressed)
                .take(MOST_BODY_BYTES)
                .read_to_end(&mut body);
            let hierarchy = inflated
                .ok()
                .and_then(|_| decode(Reader(&body), *version))
                .ok_or_else(|| wire::damaged("stored hierarchy"))?;
            // A scheduler sends on what it receives.
            hierarchy.0.bytes.get_or_init(|| bytes.to_vec());
            Ok(hierarchy)
        })
    }
}

/// Lengths apart from text, since each compresses better among its own kind.
fn put_texts(out: &mut Vec<u8>, texts: &Texts) {
    wire::put(out, texts.len() as u64);
    wire::put(out, texts.iter().map(|text| text.len() as u64).sum());
    texts
        .iter()
        .for_each(|text| out.extend_from_slice(text.as_bytes()));
    texts
        .iter()
        .for_each(|text| wire::put(out, text.len() as u64));
}

fn take_texts(body: &mut Reader, nodes: usize) -> Option<Texts> {
    let count = body.size().filter(|&count| count == 0 || count == nodes)?;
    let (mut rest, mut texts) = (body.text()?, Texts::default());
    for _ in 0..count {
        let (text, after) = rest.split_at_checked(body.size()?)?;
        texts.push(text);
        rest = after;
    }
    rest.is_empty().then_some(texts)
}

fn decode(mut body: Reader, version: u8) -> Option<Hierarchy> {
    let [flat, full, null, weighted] = body.array::<4>()?.map(|flag| flag != 0);
    let weight_count = body.size().filter(|&count| count <= MOST_DEPTH)?;
    let weights: Vec<f64> = (0..weight_count)
        .map(|_| body.float())
        .collect::<Option<_>>()?;
    let mut options = Options {
        depth: if full { Depth::Full } else { Depth::Sample },
        unknown: if null { Unknown::Null } else { Unknown::Error },
        edge_weights: weighted.then_some(weights),
        ..Options::default()
    };
    let depths = body.bytes()?;
    let descends = |pair: &[u8]| {
        (1..=usize::from(pair[0]) + 1).contains(&pair[1].into())
            && usize::from(pair[1]) <= MOST_DEPTH
    };
    if depths.first() != Some(&0)
        || !depths.windows(2).all(descends)
        || depths.len() > if flat { 1 } else { MOST_NODES }
    {
        return None;
    }
    let separator = body.text()?.to_owned();
    let [labels, ids, descriptions] = [(); 3].map(|()| take_texts(&mut body, depths.len()));
    let names = Names {
        labels: labels.filter(|labels| labels.len() > 0)?,
        ids: ids?,
        descriptions: descriptions?,
        separator,
    };
    if version > 1 {
        options.null_values = (0..body.size()?)
            .map(|_| body.text().map(str::to_owned))
            .collect::<Option<_>>()?;
        options.ignore = body.text()?.to_owned();
    }
    let tree = Arc::new(Tree::from_preorder(depths.to_vec(), names));
    Hierarchy::new(tree, flat, options, Vec::new(), Default::default())
        .ok()
        .filter(|_| body.0.is_empty())
}
