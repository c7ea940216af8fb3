//! The rows of two columns as they came, in 16 bits each.
//!
//! Pairs seldom repeat among the first millions of rows, so until then sorting them into counts
//! costs far more than it saves. An aggregate of one group therefore starts by only keeping its
//! rows, a piece for each batch, and a formula reads them as it reads any rows in memory. Past
//! `MOST_ROWS` the aggregate counts the log into a `State`, and goes on with that.

use super::id_column::{Id, IdColumn, PIECE_ROWS};
use super::state::State;
use super::state_bytes::damaged_state;
use crate::base::error::Result;
use crate::base::wire::{self, Reader};
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::{NULL, Node};

/// A log of so many rows takes no more memory than sorting takes as scratch space.
pub(crate) const MOST_ROWS: usize = 1 << 23;

const BYTES_PER_ROW: usize = 2 * size_of::<u16>();

/// Some rows in one allocation: their ids in the first column, then those in the second.
struct Piece {
    ids: Vec<u16>,
}

impl Piece {
    fn rows(&self) -> usize {
        self.ids.len() / 2
    }

    fn columns(&self) -> [&[u16]; 2] {
        self.ids.split_at(self.rows()).into()
    }
}

pub(crate) struct PairLog {
    pieces: Vec<Piece>,
    rows: usize,
}

impl PairLog {
    /// An empty log, if there are two columns whose ids fit 16 bits and mean the same everywhere.
    pub fn new(nodes: &[Nodes]) -> Option<Self> {
        let fits =
            |nodes: &Nodes| !nodes.hierarchy.is_flat() && nodes.len() < usize::from(u16::MAX);
        let is_possible = nodes.len() == 2 && nodes.iter().all(fits);
        is_possible.then_some(Self {
            pieces: Vec::new(),
            rows: 0,
        })
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn footprint(&self) -> usize {
        BYTES_PER_ROW * self.rows + self.pieces.capacity() * size_of::<Piece>()
    }

    fn push(&mut self, piece: Piece) {
        self.rows += piece.rows();
        self.pieces.push(piece);
    }

    /// Appends a batch of rows of the two columns.
    pub fn add(&mut self, columns: &[Vec<Node>]) {
        for (first, second) in columns[0]
            .chunks(PIECE_ROWS)
            .zip(columns[1].chunks(PIECE_ROWS))
        {
            let ids = first
                .iter()
                .chain(second)
                .map(|&node| u16::from_node(node))
                .collect();
            self.push(Piece { ids });
        }
    }

    /// The first column, whose ids are below `bound`, with the second as its partner.
    pub fn pieces(&self, bound: usize) -> Vec<IdColumn<'_, u16>> {
        self.pieces
            .iter()
            .map(Piece::columns)
            .map(|[ids, partner]| IdColumn {
                ids,
                partner: Some(partner),
                weights: None,
                bound,
            })
            .collect()
    }

    /// Appends the log in this machine's byte order, since a log never leaves its process.
    pub fn export(self, out: &mut Vec<u8>) {
        const MOST_BYTES_PER_LENGTH: usize = 4;
        out.reserve_exact(BYTES_PER_ROW * self.rows + MOST_BYTES_PER_LENGTH * self.pieces.len());
        for piece in self.pieces {
            wire::put_bytes(out, bytemuck::cast_slice(&piece.ids));
        }
    }

    /// Appends the rows of an exported log.
    pub fn import(&mut self, bytes: &[u8]) -> Result<()> {
        let mut reader = Reader(bytes);
        while !reader.0.is_empty() {
            let piece_bytes = reader.bytes().ok_or_else(damaged_state)?;
            let (id_bytes, _) = piece_bytes.as_chunks();
            let ids = id_bytes.iter().map(|&id| u16::from_ne_bytes(id)).collect();
            self.push(Piece { ids });
        }
        Ok(())
    }

    /// Adds the rows to the first group of a state.
    pub fn count_into(self, state: &mut State) {
        for piece in self.pieces {
            state.add(None, &piece.columns().map(to_nodes), None);
        }
    }
}

fn to_nodes(ids: &[u16]) -> Vec<Node> {
    ids.iter()
        .map(|&id| if id == u16::NULL { NULL } else { id.into() })
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::counts::example::{self, FLU, RESP, STROKE};

    #[test]
    fn rows_pass_through_bytes_into_counts() {
        let nodes = vec![example::nodes(); 2];
        let mut sender = PairLog::new(&nodes).unwrap();
        sender.add(&[vec![FLU, NULL], vec![RESP, NULL]]);
        sender.add(&[vec![STROKE, FLU], vec![FLU, RESP]]);
        let mut bytes = Vec::new();
        sender.export(&mut bytes);

        let mut receiver = PairLog::new(&nodes).unwrap();
        receiver.import(&bytes).unwrap();
        assert_eq!(receiver.rows(), 4);

        let mut state = State::new(nodes);
        state.grow_to(1);
        receiver.count_into(&mut state);
        state.flush();
        let pairs: Vec<_> = state
            .pairs(0, 0, 1)
            .map(|pair| (pair.first, pair.second, pair.count.value()))
            .collect();
        assert_eq!(pairs, [(STROKE, FLU, 1.0), (FLU, RESP, 2.0)]);
    }
}
