//! Columns to node ids.

use super::chunk::{Chunk, Ints, LONGEST_INLINE, Values, View, view_bytes, view_word, widened, with_ints};
use super::memo::{Key, LongMemo, ShortMemo};
use super::unmatched::MOST_NAMED_VALUES;
use crate::base::cache::Footprint;
use crate::base::error::{Error, Result};
use crate::hierarchy::Unknown;
use crate::hierarchy::lookup::Match;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::{NULL, Node, ROOT};
use crate::hierarchy::value::Cell;

/// A value that is an error if its row counts.
const UNMATCHED: Node = NULL - 1;
const UNSEEN: Node = NULL - 2;
/// Integers below this are looked up by position.
const SMALL_INTS: usize = 1 << 17;

/// Serves one column for as many chunks as it has.
pub(crate) struct Encoder {
    pub nodes: Nodes,
    short: ShortMemo,
    long: LongMemo,
    by_small_int: Vec<Node>,
    by_dictionary_key: Vec<Node>,
    has_unmatched: bool,
    failure: Option<Error>,
    is_ordinal: bool,
}

impl Encoder {
    pub fn new(nodes: Nodes) -> Self {
        Self {
            nodes,
            short: ShortMemo::default(),
            long: LongMemo::default(),
            by_small_int: Vec::new(),
            by_dictionary_key: Vec::new(),
            has_unmatched: false,
            failure: None,
            is_ordinal: false,
        }
    }

    /// For the levels of an ordinal attribute, which hang below an unnamed root.
    #[cfg(feature = "_udf")]
    pub fn for_levels(nodes: Nodes) -> Self {
        Self { is_ordinal: true, ..Self::new(nodes) }
    }

    /// Must be called when a dictionary's keys change their meaning.
    #[cfg(feature = "_udf")]
    pub fn forget_dictionary(&mut self) {
        self.by_dictionary_key.clear();
    }

    /// Appends a node per row. An unknown value is no error in a row that does not `count`.
    pub fn encode(&mut self, chunk: &Chunk, counts: &dyn Fn(usize) -> bool, out: &mut Vec<Node>) -> Result<()> {
        let start = out.len();
        match &chunk.values {
            Values::Views { views, buffers } => self.views(chunk, views, buffers, out),
            Values::Text { offsets: Ints::I32(offsets), bytes } => self.texts(chunk, offsets, bytes, out),
            Values::Text { offsets: Ints::I64(offsets), bytes } => self.texts(chunk, offsets, bytes, out),
            Values::Ints(ints) | Values::Decimals(ints, _) => {
                with_ints!(ints, |ints| fill(chunk, ints.iter(), out, |row, &int| self.int(widened(int), chunk, row)))
            }
            Values::Dictionary { keys, values } => {
                let mut by_key = std::mem::take(&mut self.by_dictionary_key);
                by_key.resize(values.len, UNSEEN);
                with_ints!(keys, |keys| fill(chunk, keys.iter(), out, |_, &key| {
                    let key = widened(key) as usize;
                    if by_key[key] == UNSEEN {
                        by_key[key] = self.cell(values, key);
                    }
                    by_key[key]
                }));
                self.by_dictionary_key = by_key;
            }
            _ => out.extend((0..chunk.len).map(|row| self.cell(chunk, row))),
        }
        match &self.failure {
            Some(failure) => Err(failure.clone()),
            None if self.has_unmatched => self.settle_unmatched(chunk, counts, &mut out[start..]),
            None => Ok(()),
        }
    }

    fn views(&mut self, chunk: &Chunk, views: &[View], buffers: &[&[u8]], out: &mut Vec<Node>) {
        let mut nodes = [NULL; 64];
        out.reserve(views.len());
        for (views, first) in views.chunks(64).zip((0..).step_by(64)) {
            let mut missed = self.short.get_many(views.iter().map(Key::of_view), &mut nodes);
            while missed != 0 {
                let at = missed.trailing_zeros() as usize;
                missed &= missed - 1;
                nodes[at] = match view_word(&views[at], 0) {
                    _ if !chunk.is_valid(first + at) => NULL,
                    ..=LONGEST_INLINE => self.short_value(Key::of_view(&views[at]), chunk, first + at),
                    _ => self.long_text(view_bytes(&views[at], buffers), chunk, first + at),
                };
            }
            if let Some(validity) = chunk.validity {
                (0..views.len()).for_each(|at| nodes[at] = if validity.get(first + at) { nodes[at] } else { NULL });
            }
            out.extend_from_slice(&nodes[..views.len()]);
        }
    }

    fn texts<O: Copy + Into<i128>>(&mut self, chunk: &Chunk, offsets: &[O], bytes: &[u8], out: &mut Vec<Node>) {
        let spans = offsets.windows(2).map(|ends| (widened(ends[0]) as usize, widened(ends[1]) as usize));
        fill(chunk, spans, out, |row, (start, end)| self.text(&bytes[start..], end - start, chunk, row));
    }

    #[inline(never)]
    fn cell(&mut self, chunk: &Chunk, row: usize) -> Node {
        match chunk.get(row) {
            Cell::Null => NULL,
            Cell::Int(int) | Cell::Decimal(int, _) => self.int(int, chunk, row),
            Cell::Text(text) => self.text(text.as_bytes(), text.len(), chunk, row),
            Cell::Bool(true) => self.text(b"true", 4, chunk, row),
            Cell::Bool(false) => self.text(b"false", 5, chunk, row),
            Cell::Float(float) => self.short_value(Key::of_float(float), chunk, row),
            Cell::Single(float) => self.short_value(Key::of_float(float.into()), chunk, row),
        }
    }

    #[inline]
    fn text(&mut self, rest: &[u8], len: usize, chunk: &Chunk, row: usize) -> Node {
        if len <= LONGEST_INLINE {
            self.short_value(Key::of_text(rest, len), chunk, row)
        } else {
            self.long_text(&rest[..len], chunk, row)
        }
    }

    #[inline]
    fn int(&mut self, int: i128, chunk: &Chunk, row: usize) -> Node {
        match (usize::try_from(int), i64::try_from(int)) {
            (Ok(small @ ..SMALL_INTS), _) => match self.by_small_int.get(small) {
                Some(&node) if node != UNSEEN => node,
                _ => self.learn_small_int(small, chunk, row),
            },
            (_, Ok(int)) => self.short_value(Key::of_int(int), chunk, row),
            _ => self.look_up(chunk, row),
        }
    }

    #[cold]
    fn learn_small_int(&mut self, small: usize, chunk: &Chunk, row: usize) -> Node {
        self.by_small_int.resize(self.by_small_int.len().max(small + 1), UNSEEN);
        self.by_small_int[small] = self.look_up(chunk, row);
        self.by_small_int[small]
    }

    #[inline(always)]
    fn short_value(&mut self, key: Key, chunk: &Chunk, row: usize) -> Node {
        self.short.get(key).unwrap_or_else(|| self.learn_short_value(key, chunk, row))
    }

    #[cold]
    fn learn_short_value(&mut self, key: Key, chunk: &Chunk, row: usize) -> Node {
        let node = self.look_up(chunk, row);
        self.short.insert(key, node);
        node
    }

    #[inline(never)]
    fn long_text(&mut self, text: &[u8], chunk: &Chunk, row: usize) -> Node {
        self.long.get(text).unwrap_or_else(|| {
            let node = self.look_up(chunk, row);
            self.long.insert(text, node);
            node
        })
    }

    #[cold]
    fn look_up(&mut self, chunk: &Chunk, row: usize) -> Node {
        let (cell, hierarchy) = (chunk.get(row), &self.nodes.hierarchy);
        if hierarchy.is_null_value(&cell.text()) {
            return NULL;
        }
        if let Some(node) = self.nodes.flat_node(&cell.flat_label()) {
            return node.map_err(|error| self.failure = Some(error)).unwrap_or(NULL);
        }
        // A level may be a float that Python spells with an exponent, or as `inf`.
        let as_level = || if self.is_ordinal { hierarchy.tree().find_text(&cell.text()) } else { Match::None };
        match hierarchy.find(cell).or_else(as_level) {
            Match::One(node) if !(self.is_ordinal && node == ROOT) => node,
            Match::None if hierarchy.options().unknown == Unknown::Null => NULL,
            _ => {
                self.has_unmatched = true;
                UNMATCHED
            }
        }
    }

    fn settle_unmatched(&self, chunk: &Chunk, counts: &dyn Fn(usize) -> bool, nodes: &mut [Node]) -> Result<()> {
        let mut cells: Vec<Cell> = Vec::new();
        for (row, node) in nodes.iter_mut().enumerate().filter(|(_, node)| **node == UNMATCHED) {
            *node = NULL;
            if cells.len() <= MOST_NAMED_VALUES
                && counts(row)
                && cells.iter().all(|cell| cell.text() != chunk.get(row).text())
            {
                cells.push(chunk.get(row));
            }
        }
        let remedy = match self.is_ordinal {
            true => "correct the data or add to the list of levels",
            false => {
                "correct the data or the hierarchy, or set the hierarchy's option null_values, or unknown to 'null'"
            }
        };
        if cells.is_empty() { Ok(()) } else { Err(self.nodes.hierarchy.unmatched(&cells, remedy)) }
    }
}

/// What lies under a null is arbitrary, so it is never read.
#[inline(always)]
fn fill<T>(
    chunk: &Chunk,
    values: impl Iterator<Item = T>,
    out: &mut Vec<Node>,
    mut node_of: impl FnMut(usize, T) -> Node,
) {
    let start = out.len();
    out.resize(start + chunk.len, NULL);
    for (row, (node, value)) in out[start..].iter_mut().zip(values).enumerate() {
        if chunk.is_valid(row) {
            *node = node_of(row, value);
        }
    }
}

impl Footprint for Encoder {
    fn footprint(&self) -> usize {
        let tables = (self.by_small_int.capacity() + self.by_dictionary_key.capacity()) * size_of::<Node>();
        self.short.footprint() + self.long.footprint() + tables + self.nodes.footprint()
    }
}
