//! Random trees as tables of levels or edges, among other columns and in any order. Each must come
//! back as the same tree, or be refused, or carry a warning; and with its columns named, it must
//! come back.

use fastrand::Rng;
use marginality::{Hierarchy, ReadOptions};

use crate::layouts::{Forest, opaque};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Extra {
    Nothing,
    Titles,
    SecondSpelling,
    UnrelatedColumns,
    SkippedLevel,
    EdgesBesideLevels,
}

const EXTRAS: [Extra; 6] = [
    Extra::Nothing,
    Extra::Titles,
    Extra::SecondSpelling,
    Extra::UnrelatedColumns,
    Extra::SkippedLevel,
    Extra::EdgesBesideLevels,
];

struct Column {
    name: String,
    cells: Vec<String>,
}

fn column(name: &str, rows: &[Vec<String>], cell: impl FnMut(&Vec<String>) -> String) -> Column {
    Column {
        name: name.into(),
        cells: rows.iter().map(cell).collect(),
    }
}

/// Words without digits, which differ wherever the codes do.
fn title(code: &str) -> String {
    let letter = |digit: u32| char::from(b'a' + digit as u8);
    let word: String = code
        .chars()
        .filter_map(|c| c.to_digit(10))
        .map(letter)
        .collect();
    if code.is_empty() {
        String::new()
    } else {
        format!("Goods of {word}")
    }
}

/// A row of labels for each leaf of a tree in which every inner node has several children.
fn full_rows(random: &mut Rng, depth: usize) -> Vec<Vec<String>> {
    let mut paths = vec![Vec::new()];
    for _ in 0..depth {
        let mut longer = Vec::new();
        for path in &paths {
            for child in 1..=random.usize(3..=4) {
                longer.push([&path[..], &[child]].concat());
            }
        }
        paths = longer;
    }
    paths.iter().map(|path| labels(path, depth)).collect()
}

fn labels(path: &[usize], depth: usize) -> Vec<String> {
    let label = |end: usize| path.get(..end).map(opaque).unwrap_or_default();
    (1..=depth).map(label).collect()
}

fn last_label(row: &[String], from_end: usize) -> String {
    let mut filled = row.iter().rev().filter(|label| !label.is_empty());
    filled.nth(from_end).cloned().unwrap_or_default()
}

/// The text of a table, its tree, and the arguments that name its columns.
fn table(extra: Extra, random: &mut Rng) -> (String, Hierarchy, ReadOptions) {
    let depth = random.usize(3..=4);
    let mut rows = full_rows(random, depth);
    if extra == Extra::SkippedLevel {
        let skipping_top = rows[0][0].clone();
        for row in rows.iter_mut().filter(|row| row[0] == skipping_top) {
            row[depth - 2].clear();
        }
    }
    if extra == Extra::EdgesBesideLevels {
        let forest = Forest::random(random, 5, depth);
        rows = forest
            .paths
            .iter()
            .map(|path| labels(path, depth))
            .collect();
    }
    if random.bool() {
        random.shuffle(&mut rows);
    }
    let without_gaps = |row: &Vec<String>| {
        row.iter()
            .filter(|label| !label.is_empty())
            .cloned()
            .collect::<Vec<_>>()
    };
    let expected = Hierarchy::from_levels(rows.iter().map(without_gaps)).unwrap();

    let names = [
        ["Section", "Division", "Group", "Class"],
        ["Osasto", "Luokka", "Ryhmä", "Nimike"],
    ];
    let names = &names[random.usize(..2)][..depth];
    let mut stated = ReadOptions::default()
        .with("levels", &names.join(","))
        .unwrap();
    let mut columns = Vec::new();
    for (level, name) in names.iter().enumerate() {
        columns.push(column(name, &rows, |row| row[level].clone()));
        if extra == Extra::Titles {
            columns.push(column(&format!("{name} teksti"), &rows, |row| {
                title(&row[level])
            }));
        }
    }
    match extra {
        Extra::SecondSpelling => {
            columns.push(column("Tunnus", &rows, |row| title(&row[0])));
            columns.push(column("Nimi", &rows, |row| title(&row[depth - 1])));
        }
        Extra::UnrelatedColumns => {
            columns.push(column("Väki", &rows, |_| {
                (10u64.pow(random.u32(1..7)) + random.u64(..9)).to_string()
            }));
            columns.push(column("Voimassa", &rows, |_| {
                ["Y", "N"][random.usize(..2)].into()
            }));
            columns.push(column("Väri", &rows, |_| {
                ["red", "green", "blue"][random.usize(..3)].into()
            }));
            columns.push(column("Vuosi", &rows, |_| "2026".into()));
        }
        Extra::EdgesBesideLevels => {
            columns.push(column("Oma", &rows, |row| last_label(row, 0)));
            columns.push(column("Ylä", &rows, |row| last_label(row, 1)));
            stated = ReadOptions::default().with("child", "Oma").unwrap();
            stated = stated.with("parent", "Ylä").unwrap();
        }
        _ => {}
    }
    random.shuffle(&mut columns);

    let line = |cell: &dyn Fn(&Column) -> &str| {
        columns.iter().map(cell).collect::<Vec<_>>().join(",") + "\n"
    };
    let mut text = line(&|column| &column.name);
    for row in 0..rows.len() {
        text += &line(&|column| &column.cells[row]);
    }
    (text, expected, stated)
}

#[test]
fn levels_are_found_among_other_columns_in_any_order() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("table.csv");
    let rounds = crate::fuzz::rounds() / 10;
    for extra in EXTRAS {
        let mut without_a_word = 0;
        for seed in 0..rounds {
            let (text, expected, stated) = table(extra, &mut Rng::with_seed(seed));
            std::fs::write(&path, &text).unwrap();
            let case = format!(
                "{extra:?}, seed {seed}: {}",
                text.chars().take(300).collect::<String>()
            );

            let told = Hierarchy::read_with(&path, &stated).expect(&case);
            assert!(
                told == expected && told.warnings().is_empty(),
                "{case}\n{told}"
            );
            if let Ok(detected) = Hierarchy::read(&path)
                && detected.warnings().is_empty()
            {
                assert!(detected == expected, "{case}\n{detected}");
                without_a_word += 1;
            }
        }
        assert!(
            without_a_word * 10 >= rounds * 9,
            "{extra:?}: {without_a_word} of {rounds}"
        );
    }
}
