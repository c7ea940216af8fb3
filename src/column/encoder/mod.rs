//! Columns to node ids.
//!
//! Matching a value against a hierarchy is slow, but a column repeats few values many times. So
//! each distinct value is matched once, and its node is then remembered in the memo that suits it:
//!
//! | value | memo |
//! |---|---|
//! | an integer from 0 to 131,071 | a table indexed by the integer |
//! | a dictionary's key | a table indexed by the key |
//! | any other number, or text of up to 12 bytes | [`ShortMemo`] |
//! | longer text | [`LongMemo`], and in front of it [`PlaceMemo`] if the text is in views |
//!
//! Text is encoded in blocks of 256 rows. The length of a block's first row decides which memo is
//! probed for the whole block at once. The rows that this misses are then looked up singly, with
//! the long ones gathered to go last. In a column `cat dog cat cat …`, the first block misses
//! everywhere, and matches `cat` and `dog` once each. Every later block is a single probe.

use super::block::{ALL_MISSED, BLOCK_ROWS, Missed, STRIP_ROWS, missed_rows};
use super::chunk::{Chunk, Ints, MOST_VALUES_PER_ROW, Values, widen, with_ints};
use super::key::Key;
use super::long_memo::{LongMemo, LongRow};
use super::matcher::Matcher;
use super::place_memo::PlaceMemo;
use super::short_memo::ShortMemo;
use super::view::{self, LONGEST_INLINE, View};
use crate::base::cache::Footprint;
use crate::base::cpu::{prefetch, set_bits};
use crate::base::error::Result;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::{NULL, Node};
use crate::hierarchy::value::Cell;

/// Marks a place in a table whose value has not been matched yet. The matcher uses `NULL - 1`.
const UNSEEN: Node = NULL - 2;
/// Integers below this are looked up by position.
const SMALL_INTS: usize = 1 << 17;

/// Encodes one column, for as many chunks as it has.
pub(crate) struct Encoder {
    pub nodes: Nodes,
    /// Set this before a chunk whose text lies in the same buffers as that of the last chunk,
    /// provided that those were alive in between. It holds for that one chunk.
    pub has_same_buffers: bool,
    matcher: Matcher,
    short_memo: ShortMemo,
    long_memo: LongMemo,
    place_memo: PlaceMemo,
    by_small_int: Vec<Node>,
    by_dictionary_key: Vec<Node>,
}

impl Encoder {
    pub fn new(nodes: Nodes) -> Self {
        Self {
            nodes,
            has_same_buffers: false,
            matcher: Matcher::default(),
            short_memo: ShortMemo::default(),
            long_memo: LongMemo::default(),
            place_memo: PlaceMemo::default(),
            by_small_int: Vec::new(),
            by_dictionary_key: Vec::new(),
        }
    }

    /// An encoder for the levels of an ordinal attribute, which hang below an unnamed root.
    pub fn for_levels(nodes: Nodes) -> Self {
        Self {
            matcher: Matcher::for_levels(),
            ..Self::new(nodes)
        }
    }

    /// Must be called with each chunk whose dictionary differs from the last, before it is encoded.
    pub fn change_dictionary(&mut self, chunk: &Chunk) {
        let mut by_key = std::mem::take(&mut self.by_dictionary_key);
        by_key.clear();
        // A flat hierarchy waits for the rows, or it would gain values that no row has.
        if let Values::Dictionary { values, .. } = &chunk.values
            && values.len <= MOST_VALUES_PER_ROW * chunk.len
            && !self.nodes.hierarchy.is_flat()
            && !matches!(values.values, Values::Dictionary { .. })
        {
            self.encode_unchecked(values, &mut by_key);
        }
        self.by_dictionary_key = by_key;
    }

    /// Appends a node per row. An unknown value is an error only where `row_counts` is true.
    pub fn encode(
        &mut self,
        chunk: &Chunk,
        row_counts: &dyn Fn(usize) -> bool,
        out: &mut Vec<Node>,
    ) -> Result<()> {
        let start = out.len();
        self.encode_unchecked(chunk, out);
        self.matcher
            .check(&self.nodes, chunk, row_counts, &mut out[start..])
    }

    /// Appends a node per row, and leaves the matcher's marks on unmatched values.
    fn encode_unchecked(&mut self, chunk: &Chunk, out: &mut Vec<Node>) {
        let has_same_buffers = std::mem::take(&mut self.has_same_buffers);
        match &chunk.values {
            Values::Views { views, buffers } => {
                if !buffers.is_empty() {
                    self.place_memo
                        .start_chunk(chunk.len, buffers.len(), has_same_buffers);
                }
                self.encode_views(chunk, views, buffers, out)
            }
            Values::Text {
                offsets: Ints::I32(offsets),
                bytes,
            } => self.encode_texts(chunk, offsets, bytes, out),
            Values::Text {
                offsets: Ints::I64(offsets),
                bytes,
            } => self.encode_texts(chunk, offsets, bytes, out),
            Values::Ints(ints) | Values::Decimals(ints, _) => {
                with_ints!(ints, |ints| self.encode_ints(chunk, ints, out))
            }
            Values::Dictionary { keys, values } => {
                with_ints!(keys, |keys| self.encode_keys(chunk, keys, values, out))
            }
            _ => out.extend((0..chunk.len).map(|row| self.node_of_row(chunk, row))),
        }
    }

    fn encode_ints<I: Copy + Into<i128>>(
        &mut self,
        chunk: &Chunk,
        ints: &[I],
        out: &mut Vec<Node>,
    ) {
        let out = append_nulls(out, chunk.len);
        for (row, (node, &int)) in out.iter_mut().zip(ints).enumerate() {
            // What lies under a null is arbitrary, so it is never looked up.
            if chunk.is_valid(row) {
                *node = self.node_of_int(widen(int), chunk, row);
            }
        }
    }

    /// Encodes the keys of a dictionary of `values`.
    fn encode_keys<K: Copy + Into<i128>>(
        &mut self,
        chunk: &Chunk,
        keys: &[K],
        values: &Chunk,
        out: &mut Vec<Node>,
    ) {
        let mut by_key = std::mem::take(&mut self.by_dictionary_key);
        by_key.resize(values.len, UNSEEN);

        // The key under a null may be out of range.
        let known_node = |&key: &K| by_key.get(widen(key) as usize).copied().unwrap_or(UNSEEN);
        let start = out.len();
        out.extend(keys.iter().map(known_node));
        let out = &mut out[start..];

        if chunk.validity.is_some() || out.contains(&UNSEEN) {
            for (row, node) in out.iter_mut().enumerate() {
                if !chunk.is_valid(row) {
                    *node = NULL;
                } else if *node == UNSEEN {
                    let key = widen(keys[row]) as usize;
                    if by_key[key] == UNSEEN {
                        by_key[key] = self.node_of_row(values, key);
                    }
                    *node = by_key[key];
                }
            }
        }
        self.by_dictionary_key = by_key;
    }

    fn encode_views(
        &mut self,
        chunk: &Chunk,
        views: &[View],
        buffers: &[&[u8]],
        out: &mut Vec<Node>,
    ) {
        let out = append_nulls(out, views.len());
        let mut long_rows = Vec::new();

        for first_row in (0..views.len()).step_by(BLOCK_ROWS) {
            let starts_long = view::is_long(&views[first_row]) && !buffers.is_empty();
            let mut missed = ALL_MISSED;
            // A last block that is not full is not probed.
            if let Some((block, later_views)) = views[first_row..].split_first_chunk()
                && let Some(block_out) = out[first_row..].first_chunk_mut()
            {
                missed = if starts_long {
                    self.place_memo.get_block(block, later_views, block_out)
                } else {
                    self.short_memo.get_block(block, later_views, block_out)
                };
            }

            for row in rows_to_look_up(missed, first_row, chunk) {
                let view = &views[row];
                let key = Key::from_view(view);
                if !view::is_long(view) {
                    out[row] = self.node_of_key(key, chunk, row);
                } else if !starts_long && let Some(node) = self.place_memo.get(key) {
                    out[row] = node;
                } else {
                    let text = view::text(view, buffers);
                    prefetch(text);
                    long_rows.push(LongRow { row, text });
                }
            }

            self.encode_long_rows(&long_rows, chunk, out);
            for LongRow { row, .. } in long_rows.drain(..) {
                self.place_memo
                    .insert(Key::from_view(&views[row]), out[row]);
            }
        }
        mark_nulls(chunk, out);
    }

    /// Encodes text that lies end to end in `bytes`, each row from its offset to the next.
    fn encode_texts<O: Copy + Into<i128>>(
        &mut self,
        chunk: &Chunk,
        offsets: &[O],
        bytes: &[u8],
        out: &mut Vec<Node>,
    ) {
        let out = append_nulls(out, chunk.len);
        let mut long_rows = Vec::new();
        let mut views = [View::default(); BLOCK_ROWS];
        let first_span = |offsets: &[O]| widen(offsets[0]) as usize..widen(offsets[1]) as usize;

        for first_row in (0..chunk.len).step_by(BLOCK_ROWS) {
            let span = first_span(&offsets[first_row..]);
            let starts_short = span.end - span.start <= LONGEST_INLINE;
            let mut missed = ALL_MISSED;
            if starts_short && let Some(block_out) = out[first_row..].first_chunk_mut() {
                let spans = offsets[first_row..].windows(2).map(first_span);
                for (view, span) in views.iter_mut().zip(spans) {
                    *view = Key::view_of_text(&bytes[span.start..], span.end - span.start);
                }
                missed = self.short_memo.get_block(&views, &[], block_out);
            }

            for row in rows_to_look_up(missed, first_row, chunk) {
                let span = first_span(&offsets[row..]);
                let len = span.end - span.start;
                if len > LONGEST_INLINE {
                    let text = &bytes[span];
                    long_rows.push(LongRow { row, text });
                } else {
                    let key = Key::from_text(&bytes[span.start..], len);
                    out[row] = self.node_of_key(key, chunk, row);
                }
            }

            self.encode_long_rows(&long_rows, chunk, out);
            long_rows.clear();
        }
        mark_nulls(chunk, out);
    }

    fn encode_long_rows(&mut self, long_rows: &[LongRow], chunk: &Chunk, out: &mut [Node]) {
        for strip in long_rows.chunks(STRIP_ROWS) {
            let missed = self.long_memo.get_strip(strip, out);
            for position in set_bits(missed) {
                let LongRow { row, text } = strip[position];
                out[row] = self.node_of_long_text(text, chunk, row);
            }
        }
    }

    /// The node of a single row, for the types that have no loop of their own.
    ///
    /// The other `node_of_` functions get a value, and its chunk and row in case no memo has it.
    #[inline(never)]
    fn node_of_row(&mut self, chunk: &Chunk, row: usize) -> Node {
        match chunk.get(row) {
            Cell::Null => NULL,
            Cell::Int(int) | Cell::Decimal(int, _) => self.node_of_int(int, chunk, row),
            Cell::Text(text) => self.node_of_text(text.as_bytes(), chunk, row),
            Cell::Bool(true) => self.node_of_text(b"true", chunk, row),
            Cell::Bool(false) => self.node_of_text(b"false", chunk, row),
            Cell::Float(float) => self.node_of_key(Key::from_float(float), chunk, row),
            Cell::Float32(float) => self.node_of_key(Key::from_float(float.into()), chunk, row),
        }
    }

    #[inline]
    fn node_of_text(&mut self, text: &[u8], chunk: &Chunk, row: usize) -> Node {
        if text.len() <= LONGEST_INLINE {
            self.node_of_key(Key::from_text(text, text.len()), chunk, row)
        } else {
            self.node_of_long_text(text, chunk, row)
        }
    }

    #[inline]
    fn node_of_int(&mut self, int: i128, chunk: &Chunk, row: usize) -> Node {
        if let Ok(small @ ..SMALL_INTS) = usize::try_from(int) {
            return match self.by_small_int.get(small) {
                Some(&node) if node != UNSEEN => node,
                _ => self.learn_small_int(small, chunk, row),
            };
        }
        match i64::try_from(int) {
            Ok(int) => self.node_of_key(Key::from_int(int), chunk, row),
            Err(_) => self.match_row(chunk, row),
        }
    }

    #[inline(always)]
    fn node_of_key(&mut self, key: Key, chunk: &Chunk, row: usize) -> Node {
        match self.short_memo.get(key) {
            Some(node) => node,
            None => self.learn_key(key, chunk, row),
        }
    }

    #[inline(never)]
    fn node_of_long_text(&mut self, text: &[u8], chunk: &Chunk, row: usize) -> Node {
        if let Some(node) = self.long_memo.get(text) {
            return node;
        }
        let node = self.match_row(chunk, row);
        self.long_memo.insert(text, node);
        node
    }

    #[cold]
    fn learn_small_int(&mut self, small: usize, chunk: &Chunk, row: usize) -> Node {
        if small >= self.by_small_int.len() {
            self.by_small_int.resize(small + 1, UNSEEN);
        }
        let node = self.match_row(chunk, row);
        self.by_small_int[small] = node;
        node
    }

    #[cold]
    fn learn_key(&mut self, key: Key, chunk: &Chunk, row: usize) -> Node {
        let node = self.match_row(chunk, row);
        self.short_memo.insert(key, node);
        node
    }

    #[cold]
    fn match_row(&mut self, chunk: &Chunk, row: usize) -> Node {
        self.matcher.find(&self.nodes, chunk.get(row))
    }
}

impl Footprint for Encoder {
    fn footprint(&self) -> usize {
        let table_places = self.by_small_int.capacity() + self.by_dictionary_key.capacity();
        self.short_memo.footprint()
            + self.long_memo.footprint()
            + self.place_memo.footprint()
            + table_places * size_of::<Node>()
            + self.nodes.footprint()
    }
}

/// The rows of a block that were missed and are not null.
#[inline(always)]
fn rows_to_look_up(missed: Missed, first_row: usize, chunk: &Chunk) -> impl Iterator<Item = usize> {
    missed_rows(missed, first_row)
        .take_while(|&row| row < chunk.len)
        .filter(|&row| chunk.is_valid(row))
}

/// Restores the nulls, since probing a block writes a node to every row.
fn mark_nulls(chunk: &Chunk, nodes: &mut [Node]) {
    let Some(validity) = chunk.validity else {
        return;
    };
    for (row, node) in nodes.iter_mut().enumerate() {
        // Storing on every row keeps the loop free of a branch.
        *node = if validity.get(row) { *node } else { NULL };
    }
}

/// Appends `count` nulls, and returns the slice of them.
fn append_nulls(nodes: &mut Vec<Node>, count: usize) -> &mut [Node] {
    let start = nodes.len();
    nodes.resize(start + count, NULL);
    &mut nodes[start..]
}

#[cfg(test)]
mod tests;
