//! Columns to node ids.

use super::block::{BLOCK, Missed, ones};
use super::chunk::{
    Chunk, Ints, LONGEST_INLINE, Values, View, view_bytes, view_word, widened, with_ints,
};
use super::key::Key;
use super::long_memo::LongMemo;
use super::places::PlaceMemo;
use super::short_memo::ShortMemo;
use super::unmatched::MOST_NAMED_VALUES;
use crate::base::cache::Footprint;
use crate::base::cpu::prefetch;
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
    places: PlaceMemo,
    /// Set for the next chunk alone, if its text lies in the buffers of the last, and those were alive meanwhile.
    pub has_same_buffers: bool,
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
            places: PlaceMemo::default(),
            has_same_buffers: false,
            by_small_int: Vec::new(),
            by_dictionary_key: Vec::new(),
            has_unmatched: false,
            failure: None,
            is_ordinal: false,
        }
    }

    /// For the levels of an ordinal attribute, which hang below an unnamed root.
    pub fn for_levels(nodes: Nodes) -> Self {
        Self {
            is_ordinal: true,
            ..Self::new(nodes)
        }
    }

    /// Must be called when a dictionary's keys change their meaning, with the chunk that has the new one.
    pub fn change_dictionary(&mut self, chunk: &Chunk) {
        let mut by_key = std::mem::take(&mut self.by_dictionary_key);
        by_key.clear();
        // A flat hierarchy would gain values that no row has.
        if let Values::Dictionary { values, .. } = &chunk.values
            && values.len <= 4 * chunk.len
            && !self.nodes.hierarchy.is_flat()
            && !matches!(values.values, Values::Dictionary { .. })
        {
            self.look_up_all(values, &mut by_key);
        }
        self.by_dictionary_key = by_key;
    }

    /// Appends a node per row. An unknown value is no error in a row that does not `count`.
    pub fn encode(
        &mut self,
        chunk: &Chunk,
        counts: &dyn Fn(usize) -> bool,
        out: &mut Vec<Node>,
    ) -> Result<()> {
        let start = out.len();
        self.look_up_all(chunk, out);
        match &self.failure {
            Some(failure) => Err(failure.clone()),
            None if self.has_unmatched => self.settle_unmatched(chunk, counts, &mut out[start..]),
            None => Ok(()),
        }
    }

    fn look_up_all(&mut self, chunk: &Chunk, out: &mut Vec<Node>) {
        let has_same_buffers = std::mem::take(&mut self.has_same_buffers);
        match &chunk.values {
            Values::Views { views, buffers } => {
                if !buffers.is_empty() {
                    self.places
                        .start_chunk(chunk.len, buffers.len(), has_same_buffers);
                }
                self.views(chunk, views, buffers, out)
            }
            Values::Text {
                offsets: Ints::I32(offsets),
                bytes,
            } => self.texts(chunk, offsets, bytes, out),
            Values::Text {
                offsets: Ints::I64(offsets),
                bytes,
            } => self.texts(chunk, offsets, bytes, out),
            Values::Ints(ints) | Values::Decimals(ints, _) => {
                with_ints!(ints, |ints| self.ints(chunk, ints, out))
            }
            Values::Dictionary { keys, values } => {
                with_ints!(keys, |keys| self.keys(chunk, keys, values, out))
            }
            _ => out.extend((0..chunk.len).map(|row| self.cell(chunk, row))),
        }
    }

    /// What lies under a null is arbitrary, so it is never read.
    fn ints<I: Copy + Into<i128>>(&mut self, chunk: &Chunk, ints: &[I], out: &mut Vec<Node>) {
        for (row, (node, &int)) in grown(out, chunk.len).iter_mut().zip(ints).enumerate() {
            if chunk.is_valid(row) {
                *node = self.int(widened(int), chunk, row);
            }
        }
    }

    fn keys<K: Copy + Into<i128>>(
        &mut self,
        chunk: &Chunk,
        keys: &[K],
        values: &Chunk,
        out: &mut Vec<Node>,
    ) {
        let (mut by_key, start) = (std::mem::take(&mut self.by_dictionary_key), out.len());
        by_key.resize(values.len, UNSEEN);
        out.extend(
            keys.iter()
                .map(|&key| by_key.get(widened(key) as usize).copied().unwrap_or(UNSEEN)),
        );
        if chunk.validity.is_some() || out[start..].contains(&UNSEEN) {
            for (row, node) in out[start..].iter_mut().enumerate() {
                if !chunk.is_valid(row) {
                    *node = NULL;
                } else if *node == UNSEEN {
                    let key = widened(keys[row]) as usize;
                    if by_key[key] == UNSEEN {
                        by_key[key] = self.cell(values, key);
                    }
                    *node = by_key[key];
                }
            }
        }
        self.by_dictionary_key = by_key;
    }

    fn views(&mut self, chunk: &Chunk, views: &[View], buffers: &[&[u8]], out: &mut Vec<Node>) {
        let (out, mut long) = (grown(out, views.len()), Vec::new());
        for first in (0..views.len()).step_by(BLOCK) {
            let starts_long = view_word(&views[first], 0) > LONGEST_INLINE && !buffers.is_empty();
            let missed = match (
                views[first..].split_first_chunk(),
                out[first..].first_chunk_mut(),
            ) {
                (Some(block), Some(out)) if starts_long => self.places.get_many(block, out),
                (Some(block), Some(out)) => self.short.get_many(block, out),
                _ => [u64::MAX; _],
            };
            for row in rows(missed, first, chunk) {
                let view = &views[row];
                if view_word(view, 0) <= LONGEST_INLINE {
                    out[row] = self.short_value(Key::of_view(view), chunk, row);
                } else if !starts_long && let Some(node) = self.places.get(Key::of_view(view)) {
                    out[row] = node;
                } else {
                    let text = view_bytes(view, buffers);
                    prefetch(text);
                    long.push((row, text));
                }
            }
            self.long_texts(&long, chunk, out);
            long.drain(..)
                .for_each(|(row, _)| self.places.insert(Key::of_view(&views[row]), out[row]));
        }
        mark_nulls(chunk, out);
    }

    fn texts<O: Copy + Into<i128>>(
        &mut self,
        chunk: &Chunk,
        offsets: &[O],
        bytes: &[u8],
        out: &mut Vec<Node>,
    ) {
        let (out, mut long, mut views) =
            (grown(out, chunk.len), Vec::new(), [View::default(); BLOCK]);
        let span = |ends: &[O]| [ends[0], ends[1]].map(|offset| widened(offset) as usize);
        for first in (0..chunk.len).step_by(BLOCK) {
            let starts_short =
                matches!(span(&offsets[first..]), [start, end] if end - start <= LONGEST_INLINE);
            let missed = match out[first..].first_chunk_mut() {
                Some(out) if starts_short => {
                    for (view, [start, end]) in
                        views.iter_mut().zip(offsets[first..].windows(2).map(span))
                    {
                        *view = Key::view_of_text(&bytes[start..], end - start);
                    }
                    self.short.get_many((&views, &[]), out)
                }
                _ => [u64::MAX; _],
            };
            for row in rows(missed, first, chunk) {
                match span(&offsets[row..]) {
                    [start, end] if end - start > LONGEST_INLINE => {
                        long.push((row, &bytes[start..end]))
                    }
                    [start, end] => {
                        out[row] =
                            self.short_value(Key::of_text(&bytes[start..], end - start), chunk, row)
                    }
                }
            }
            self.long_texts(&long, chunk, out);
            long.clear();
        }
        mark_nulls(chunk, out);
    }

    fn long_texts(&mut self, texts: &[(usize, &[u8])], chunk: &Chunk, out: &mut [Node]) {
        for texts in texts.chunks(64) {
            for (row, text) in ones(self.long.get_many(texts, out)).map(|at| texts[at]) {
                out[row] = self.long_text(text, chunk, row);
            }
        }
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
        self.by_small_int
            .resize(self.by_small_int.len().max(small + 1), UNSEEN);
        self.by_small_int[small] = self.look_up(chunk, row);
        self.by_small_int[small]
    }

    #[inline(always)]
    fn short_value(&mut self, key: Key, chunk: &Chunk, row: usize) -> Node {
        self.short
            .get(key)
            .unwrap_or_else(|| self.learn_short_value(key, chunk, row))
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
            return node
                .map_err(|error| self.failure = Some(error))
                .unwrap_or(NULL);
        }
        // A level may be a float that Python spells with an exponent, or as `inf`.
        let as_level = || {
            if self.is_ordinal {
                hierarchy.tree().find_text(&cell.text())
            } else {
                Match::None
            }
        };
        match hierarchy.find(cell).or_else(as_level) {
            Match::One(node) if !(self.is_ordinal && node == ROOT) => node,
            Match::None if hierarchy.options().unknown == Unknown::Null => NULL,
            _ => {
                self.has_unmatched = true;
                UNMATCHED
            }
        }
    }

    fn settle_unmatched(
        &self,
        chunk: &Chunk,
        counts: &dyn Fn(usize) -> bool,
        nodes: &mut [Node],
    ) -> Result<()> {
        let mut cells: Vec<Cell> = Vec::new();
        for (row, node) in nodes
            .iter_mut()
            .enumerate()
            .filter(|(_, node)| **node == UNMATCHED)
        {
            *node = NULL;
            if cells.len() <= MOST_NAMED_VALUES
                && counts(row)
                && cells
                    .iter()
                    .all(|cell| cell.text() != chunk.get(row).text())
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
        if cells.is_empty() {
            Ok(())
        } else {
            Err(self.nodes.hierarchy.unmatched(&cells, remedy))
        }
    }
}

/// The rows of a block that were missed and are not null.
#[inline(always)]
fn rows(missed: Missed, first: usize, chunk: &Chunk) -> impl Iterator<Item = usize> {
    let all = (0..missed.len())
        .flat_map(move |part| ones(missed[part]).map(move |at| first + 64 * part + at));
    all.take_while(|&row| row < chunk.len)
        .filter(|&row| chunk.is_valid(row))
}

fn mark_nulls(chunk: &Chunk, nodes: &mut [Node]) {
    if let Some(validity) = chunk.validity {
        nodes
            .iter_mut()
            .enumerate()
            .for_each(|(row, node)| *node = if validity.get(row) { *node } else { NULL });
    }
}

/// Appends so many nulls, and gives those.
fn grown(nodes: &mut Vec<Node>, more: usize) -> &mut [Node] {
    let start = nodes.len();
    nodes.resize(start + more, NULL);
    &mut nodes[start..]
}

impl Footprint for Encoder {
    fn footprint(&self) -> usize {
        let tables =
            (self.by_small_int.capacity() + self.by_dictionary_key.capacity()) * size_of::<Node>();
        self.short.footprint()
            + self.long.footprint()
            + self.places.footprint()
            + tables
            + self.nodes.footprint()
    }
}
