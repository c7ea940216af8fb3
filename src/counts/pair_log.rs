//! The rows of two columns as they came, in 16 bits each. Pairs seldom repeat among the first millions of
//! rows, so until then sorting them into counts costs far more than it saves.

use super::id_column::{Id, IdColumn, PIECE};
use super::state::State;
use crate::base::error::Result;
use crate::base::wire::{self, Reader};
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::{NULL, Node};

/// Four bytes each, which is no more than sorting takes as scratch space.
pub(crate) const MOST_ROWS: usize = 1 << 23;

/// Each piece holds its ids of the first column, then those of the second.
pub(crate) struct PairLog {
    pieces: Vec<Vec<u16>>,
    rows: usize,
}

impl PairLog {
    /// `None` unless there are two columns whose ids fit, and mean the same everywhere.
    pub fn new(nodes: &[Nodes]) -> Option<Self> {
        let fits =
            |nodes: &Nodes| !nodes.hierarchy.is_flat() && nodes.len() < usize::from(u16::MAX);
        (nodes.len() == 2 && nodes.iter().all(fits)).then_some(Self {
            pieces: Vec::new(),
            rows: 0,
        })
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn footprint(&self) -> usize {
        4 * self.rows + self.pieces.capacity() * size_of::<Vec<u16>>()
    }

    fn push(&mut self, piece: Vec<u16>) {
        self.rows += piece.len() / 2;
        self.pieces.push(piece);
    }

    pub fn add(&mut self, columns: &[Vec<Node>]) {
        for (a, b) in columns[0].chunks(PIECE).zip(columns[1].chunks(PIECE)) {
            self.push(a.iter().chain(b).map(|&node| u16::of(node)).collect());
        }
    }

    pub fn pieces(&self, bound: usize) -> Vec<IdColumn<'_, u16>> {
        let halves = self
            .pieces
            .iter()
            .map(|piece| piece.split_at(piece.len() / 2));
        halves
            .map(|(ids, partner)| IdColumn {
                ids,
                partner: Some(partner),
                weights: None,
                bound,
            })
            .collect()
    }

    /// In this machine's byte order, since a log never leaves its process.
    pub fn export(self, out: &mut Vec<u8>) {
        out.reserve_exact(4 * self.rows + 4 * self.pieces.len());
        self.pieces
            .into_iter()
            .for_each(|piece| wire::put_bytes(out, bytemuck::cast_slice(&piece)));
    }

    pub fn import(&mut self, bytes: &[u8]) -> Result<()> {
        let mut pieces = Reader(bytes);
        while !pieces.0.is_empty() {
            let piece = pieces
                .bytes()
                .ok_or_else(|| wire::damaged("state of the aggregate"))?;
            self.push(
                piece
                    .as_chunks()
                    .0
                    .iter()
                    .map(|&id| u16::from_ne_bytes(id))
                    .collect(),
            );
        }
        Ok(())
    }

    pub fn count_into(self, state: &mut State) {
        let widened = |ids: &[u16]| {
            ids.iter()
                .map(|&id| if id == u16::NULL { NULL } else { id.into() })
                .collect()
        };
        for piece in self.pieces {
            let (a, b) = piece.split_at(piece.len() / 2);
            state.add(None, &[widened(a), widened(b)], None);
        }
    }
}
