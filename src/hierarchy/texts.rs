//! Many strings in one allocation, and their numbering.

use super::index::Index;

#[derive(Default, Clone, PartialEq)]
pub(crate) struct Texts {
    all: String,
    ends: Vec<usize>,
}

impl Texts {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn push(&mut self, text: &str) {
        self.all.push_str(text);
        self.ends.push(self.all.len());
    }

    #[inline]
    pub fn get(&self, index: usize) -> &str {
        let start = if index == 0 { 0 } else { self.ends[index - 1] };
        &self.all[start..self.ends[index]]
    }

    /// The text at `index`, or nothing past the end: optional columns may stop early.
    pub fn get_or_empty(&self, index: usize) -> &str {
        if index < self.len() {
            self.get(index)
        } else {
            ""
        }
    }

    /// The texts at these positions. Finding many before copying them lets the cache misses overlap.
    pub fn gathered(&self, positions: &[u32]) -> Self {
        let mut gathered = Self {
            all: String::with_capacity(self.all.len()),
            ends: Vec::with_capacity(positions.len()),
        };
        for positions in positions.chunks(1024) {
            let texts: Vec<_> = positions.iter().map(|&at| self.get(at as usize)).collect();
            texts.into_iter().for_each(|text| gathered.push(text));
        }
        gathered
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|index| self.get(index))
    }

    pub fn footprint(&self) -> usize {
        self.all.capacity() + self.ends.capacity() * size_of::<usize>()
    }
}

/// Numbers each distinct text in the order of its first appearance.
#[derive(Default)]
pub(crate) struct Interner {
    pub texts: Texts,
    pub index: Index,
}

impl Interner {
    pub fn with_capacity(capacity: usize) -> Self {
        Self {
            texts: Texts::default(),
            index: Index::with_capacity(capacity),
        }
    }

    /// Frees the index.
    pub fn into_texts(self) -> Texts {
        self.texts
    }

    pub fn intern(&mut self, text: &str) -> u32 {
        let (texts, new) = (&self.texts, self.texts.len() as u32);
        let id = self
            .index
            .find_or_insert(None, text, |at| texts.get(at as usize) == text, new);
        if id == new {
            self.texts.push(text);
        }
        id
    }

    pub fn find(&self, text: &str) -> Option<u32> {
        self.index
            .find(None, text, |at| self.texts.get(at as usize) == text)
    }

    pub fn footprint(&self) -> usize {
        self.texts.footprint() + self.index.footprint()
    }
}
