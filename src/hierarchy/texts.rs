//! Many strings in one allocation, and their numbering.

use super::index::Index;

/// A list of strings. `["flu", "copd"]` is held as `"flucopd"` with the ends `[3, 7]`.
#[derive(Default, Clone, PartialEq)]
pub(crate) struct Texts {
    buffer: String,
    ends: Vec<usize>,
}

impl Texts {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn push(&mut self, text: &str) {
        self.buffer.push_str(text);
        self.ends.push(self.buffer.len());
    }

    #[inline]
    pub fn get(&self, index: usize) -> &str {
        let start = if index == 0 { 0 } else { self.ends[index - 1] };
        &self.buffer[start..self.ends[index]]
    }

    /// The text at `index`, or `""` past the end, since optional columns may stop early.
    pub fn get_or_empty(&self, index: usize) -> &str {
        if index < self.len() {
            self.get(index)
        } else {
            ""
        }
    }

    /// Copies the texts at these positions, in that order.
    pub fn gather(&self, positions: &[u32]) -> Self {
        // Finding many texts before copying them lets the cache misses overlap.
        const BATCH_SIZE: usize = 1024;

        let mut gathered = Self {
            buffer: String::with_capacity(self.buffer.len()),
            ends: Vec::with_capacity(positions.len()),
        };
        for batch in positions.chunks(BATCH_SIZE) {
            let texts: Vec<_> = batch
                .iter()
                .map(|&position| self.get(position as usize))
                .collect();
            for text in texts {
                gathered.push(text);
            }
        }
        gathered
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|index| self.get(index))
    }

    pub fn footprint(&self) -> usize {
        self.buffer.capacity() + self.ends.capacity() * size_of::<usize>()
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

    /// Keeps the texts and frees the index.
    pub fn into_texts(self) -> Texts {
        self.texts
    }

    /// The number of `text`, which is added if it is new.
    pub fn intern(&mut self, text: &str) -> u32 {
        let next_number = self.texts.len() as u32;
        let is_match = |number: u32| self.texts.get(number as usize) == text;
        let number = self.index.find_or_insert(None, text, is_match, next_number);
        if number == next_number {
            self.texts.push(text);
        }
        number
    }

    /// The number of `text`, if it was added.
    pub fn find(&self, text: &str) -> Option<u32> {
        let is_match = |number: u32| self.texts.get(number as usize) == text;
        self.index.find(None, text, is_match)
    }

    pub fn footprint(&self) -> usize {
        self.texts.footprint() + self.index.footprint()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_and_long_texts_keep_their_numbers_while_the_index_grows() {
        let mut texts = vec![String::new(), "\0".to_owned()];
        texts.extend((0..1000).map(|number| format!("{number:0width$}", width = number % 12)));

        let mut interner = Interner::default();
        assert_eq!(interner.find("0"), None);
        for _ in 0..2 {
            for (number, text) in texts.iter().enumerate() {
                assert_eq!(interner.intern(text), number as u32);
            }
        }
        assert_eq!(interner.find("absent"), None);
        assert!(interner.texts.iter().eq(&texts));
    }
}
