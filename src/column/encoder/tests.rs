//! The encoder over each type of column.

use std::sync::Arc;

use crate::base::cpu::testing::without_and_with_avx512;
use crate::column::chunk::{Bits, Chunk, Ints, Values};
use crate::column::encoder::Encoder;
use crate::column::view;
use crate::hierarchy::Hierarchy;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::NULL;

/// Labels on both sides of the twelve bytes that a view holds.
const WORDS: [&str; 5] = [
    "cat",
    "dog",
    "twelve bytes",
    "twelve bytes!",
    "a much longer label",
];

fn encoder_for(labels: &[&str]) -> Encoder {
    let hierarchy = Hierarchy::from_levels(labels.iter().map(|label| ["root", label])).unwrap();
    Encoder::new(Nodes::new(&hierarchy))
}

fn chunk(len: usize, values: Values<'_>) -> Chunk<'_> {
    Chunk {
        len,
        validity: None,
        values,
    }
}

/// Encodes a chunk, and gives the label of each row's node, or `null`.
fn labels(encoder: &mut Encoder, chunk: &Chunk) -> Vec<String> {
    let mut nodes = Vec::new();
    encoder.encode(chunk, &|_| true, &mut nodes).unwrap();
    let label = |node| match node {
        NULL => "null".into(),
        _ => encoder.nodes.label(node).into_owned(),
    };
    nodes.into_iter().map(label).collect()
}

#[test]
fn text_gives_the_same_nodes_in_every_layout() {
    const ROWS: usize = 2000;
    let mut random = fastrand::Rng::with_seed(1);
    let mut keys: Vec<u8> = (0..ROWS).map(|_| random.u8(..5)).collect();
    // Blocks that start with short and with long text probe different memos.
    keys[256] = 0;
    keys[512] = 4;
    let validity_bytes: Vec<u8> = (0..ROWS / 8).map(|_| random.u8(..) | 0x3f).collect();
    let validity = Bits {
        bytes: &validity_bytes,
        offset: 0,
    };

    let dictionary = WORDS.concat();
    let buffers: Arc<[&[u8]]> = Arc::new([dictionary.as_bytes()]);
    let word_views: Vec<_> = (0..WORDS.len())
        .map(|key| view::for_test(WORDS[key], WORDS[..key].concat().len()))
        .collect();
    let views: Vec<_> = keys.iter().map(|&key| word_views[key as usize]).collect();

    let mut bytes = Vec::new();
    let mut offsets = vec![0];
    let mut expected = Vec::new();
    for (row, &key) in keys.iter().enumerate() {
        let word = WORDS[key as usize];
        bytes.extend(word.bytes());
        offsets.push(bytes.len() as i32);
        expected.push(if validity.get(row) { word } else { "null" });
    }
    let wide_offsets: Vec<i64> = offsets.iter().map(|&offset| offset.into()).collect();

    let words = Values::Views {
        views: &word_views,
        buffers: buffers.clone(),
    };
    let layouts = [
        Values::Views {
            views: &views,
            buffers,
        },
        Values::Text {
            offsets: Ints::I32(&offsets),
            bytes: &bytes,
        },
        Values::Text {
            offsets: Ints::I64(&wide_offsets),
            bytes: &bytes,
        },
        Values::Dictionary {
            keys: Ints::U8(&keys),
            values: Arc::new(chunk(WORDS.len(), words)),
        },
    ];
    without_and_with_avx512(|| {
        for values in layouts.clone() {
            let column = Chunk {
                len: ROWS,
                validity: Some(validity),
                values,
            };
            let mut encoder = encoder_for(&WORDS);
            assert_eq!(labels(&mut encoder, &column), expected);

            encoder.has_same_buffers = true;
            assert_eq!(
                labels(&mut encoder, &column.slice(3..900)),
                expected[3..900]
            );
        }
    });
}

#[test]
fn the_same_place_in_a_new_buffer_is_read_again() {
    without_and_with_avx512(|| {
        let words = ["long label one", "long label two"];
        let mut encoder = encoder_for(&words);
        // The second chunk is too small to make the memo grow, which would also clear it.
        for (word, rows) in words.into_iter().zip([600, 300]) {
            let views = vec![view::for_test(word, 0); rows];
            let buffers = Arc::new([word.as_bytes()]);
            let column = chunk(
                rows,
                Values::Views {
                    views: &views,
                    buffers,
                },
            );
            assert_eq!(labels(&mut encoder, &column), vec![word; rows]);
        }
    });
}

#[test]
fn a_new_dictionary_changes_what_keys_mean() {
    let mut encoder = encoder_for(&WORDS);
    for (bytes, expected) in [(b"catdog", ["dog", "cat"]), (b"dogcat", ["cat", "dog"])] {
        let offsets = Ints::I32(&[0, 3, 6]);
        let values = Arc::new(chunk(2, Values::Text { offsets, bytes }));
        let keys = Ints::I16(&[1, 0]);
        let column = chunk(2, Values::Dictionary { keys, values });
        encoder.change_dictionary(&column);
        assert_eq!(labels(&mut encoder, &column), expected);
    }
}

#[test]
fn numbers_of_every_type_match_their_labels() {
    let columns = [
        Values::Ints(Ints::I8(&[7, 12, 7])),
        Values::Ints(Ints::I16(&[7, 12, 7])),
        Values::Ints(Ints::I32(&[7, 12, 7])),
        Values::Ints(Ints::I64(&[7, 12, 7])),
        Values::Ints(Ints::I128(&[7, 12, 7])),
        Values::Ints(Ints::U8(&[7, 12, 7])),
        Values::Ints(Ints::U16(&[7, 12, 7])),
        Values::Ints(Ints::U32(&[7, 12, 7])),
        Values::Ints(Ints::U64(&[7, 12, 7])),
        Values::Decimals(Ints::I128(&[700, 1200, 700]), 2),
        Values::F32(&[7.0, 12.0, 7.0]),
        Values::F64(&[7.0, 12.0, 7.0]),
    ];
    for values in columns {
        let mut encoder = encoder_for(&["7", "12"]);
        assert_eq!(labels(&mut encoder, &chunk(3, values)), ["7", "12", "7"]);
    }
}

#[test]
fn integers_outside_the_table_of_small_ones_match_too() {
    let expected = ["-1", "131071", "131072", "18446744073709551615"];
    let ints = Ints::I128(&[-1, 131_071, 131_072, u64::MAX as i128]);
    assert_eq!(
        labels(&mut encoder_for(&expected), &chunk(4, Values::Ints(ints))),
        expected
    );
}

#[test]
fn booleans_and_nulls_are_encoded() {
    let mut encoder = encoder_for(&["true", "false"]);
    let booleans = Values::Bool(Bits {
        bytes: &[0b0010],
        offset: 1,
    });
    assert_eq!(labels(&mut encoder, &chunk(2, booleans)), ["true", "false"]);
    assert_eq!(
        labels(&mut encoder, &chunk(2, Values::Null)),
        ["null", "null"]
    );
}

#[test]
fn an_unknown_value_is_an_error_only_in_a_row_that_counts() {
    let mut encoder = encoder_for(&["7"]);
    let column = chunk(2, Values::Ints(Ints::I32(&[7, 4567])));

    let mut nodes = Vec::new();
    encoder
        .encode(&column, &|row| row == 0, &mut nodes)
        .unwrap();
    assert_eq!(nodes, [1, NULL]);

    let error = encoder.encode(&column, &|_| true, &mut nodes).unwrap_err();
    assert!(error.to_string().starts_with("unknown value '4567'"));
}
