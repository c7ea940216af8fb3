//! Random trees, written in every layout and saved in the usual ways. Each must come back as the same tree, or
//! be refused, or carry a warning; and with its format named, it must come back.

use fastrand::Rng;
use marginality::{Hierarchy, ReadOptions};

/// Nodes in pre-order, each with its path of sibling numbers from 1.
pub struct Forest {
    pub paths: Vec<Vec<usize>>,
}

impl Forest {
    pub fn random(random: &mut Rng, most_children: usize, depth: usize) -> Self {
        let (mut paths, mut pending) = (Vec::new(), vec![Vec::new()]);
        while let Some(path) = pending.pop() {
            let children = match path.len() {
                0 => random.usize(2..=most_children.min(12)),
                1 => random.usize(1..=most_children),
                level if level < depth && paths.len() < 150 && random.bool() => {
                    random.usize(1..=most_children)
                }
                _ => 0,
            };
            pending.extend(
                (1..=children)
                    .rev()
                    .map(|child| [&path[..], &[child]].concat()),
            );
            paths.extend((!path.is_empty()).then_some(path));
        }
        Self { paths }
    }

    pub fn is_leaf(&self, path: &[usize]) -> bool {
        !self
            .paths
            .iter()
            .any(|other| other.len() > path.len() && other.starts_with(path))
    }
}

type Label<'a> = &'a dyn Fn(&[usize]) -> String;

fn joined(path: &[usize], separator: &str, width: usize) -> String {
    path.iter()
        .map(|step| format!("{step:0width$}"))
        .collect::<Vec<_>>()
        .join(separator)
}

/// Labels that say nothing of their place.
pub fn opaque(path: &[usize]) -> String {
    let number = path
        .iter()
        .fold(7u64, |own, &step| (own * 37 + step as u64) % 1_000_003)
        .wrapping_mul(611_953)
        % 1_000_003;
    format!("{}{number:07}", ["K", "Ö", "w"][number as usize % 3])
}

fn title(path: &[usize]) -> String {
    format!(
        "Goods, kind {}",
        opaque(path)
            .to_lowercase()
            .replace(|c: char| c.is_ascii_digit(), "x")
            + &joined(path, "/", 1).replace('/', " ")
    )
}

fn roman(number: usize) -> String {
    "X".repeat(number / 10)
        + ["", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX"][number % 10]
}

enum Body {
    /// Rows of cells, and names for the columns.
    Table(Vec<Vec<String>>, Vec<Vec<&'static str>>),
    Text(String),
}

const LAYOUTS: [&str; 22] = [
    "edges",
    "levels",
    "levels stepped",
    "levels titled",
    "arx",
    "paths",
    "prefixes",
    "prefixes dotted",
    "sections letters",
    "sections roman",
    "outline",
    "padded digits",
    "padded checked",
    "padded pairs",
    "depths",
    "indented",
    "hrc",
    "json",
    "ncbi",
    "obo",
    "turtle",
    "rdfxml",
];

fn label_for(layout: &str, path: &[usize]) -> String {
    let padded = |digits: String, width: usize| format!("{digits:0<width$}");
    match layout {
        "prefixes" => joined(path, "", 1),
        "prefixes dotted" => {
            format!(
                "{:02}{}{}",
                path[0],
                if path.len() > 1 { "." } else { "" },
                joined(&path[1..], "", 1)
            )
        }
        "sections letters" if path.len() == 1 => char::from(b'@' + path[0] as u8).into(),
        "sections roman" if path.len() == 1 => roman(path[0]),
        "sections letters" | "sections roman" => {
            format!(
                "{:02}{}",
                (path[0] - 1) * 9 + path[1],
                joined(&path[2..], "", 1)
            )
        }
        "outline" => joined(path, ".", 1),
        "padded digits" => format!(
            "{}-{}",
            9 + 2 * path[0],
            padded(joined(&path[1..], "", 1), 4)
        ),
        "padded checked" => {
            format!(
                "{:02}{}-{}",
                27 + path[0],
                padded(joined(&path[1..], "", 1), 6),
                path.iter().sum::<usize>() % 10
            )
        }
        "padded pairs" => {
            let pairs: Vec<_> = path
                .iter()
                .zip([9, 9, 14, 0])
                .map(|(step, start)| step + start)
                .collect();
            padded(joined(&pairs, "", 2), 8)
        }
        "ncbi" => opaque(path)
            .trim_start_matches(|c: char| !c.is_ascii_digit())
            .into(),
        _ => opaque(path),
    }
}

fn written(layout: &str, forest: &Forest, label: Label) -> Body {
    let up = |path: &[usize]| {
        if path.len() == 1 {
            String::new()
        } else {
            label(&path[..path.len() - 1])
        }
    };
    let labels = |path: &[usize]| {
        (1..=path.len())
            .map(|end| label(&path[..end]))
            .collect::<Vec<_>>()
    };
    let depth = forest.paths.iter().map(Vec::len).max().unwrap();
    let rows = |row: &dyn Fn(&[usize]) -> Vec<String>| {
        forest
            .paths
            .iter()
            .map(|path| row(path))
            .filter(|row| !row.is_empty())
            .collect()
    };
    let lines = |line: &dyn Fn(&[usize]) -> String| {
        forest
            .paths
            .iter()
            .map(|path| line(path) + "\n")
            .collect::<String>()
    };
    let of_leaf = |path: &[usize], row: Vec<String>| {
        if forest.is_leaf(path) {
            row
        } else {
            Vec::new()
        }
    };
    let step = |path: &[usize]| {
        (1..=depth)
            .map(|level| {
                if level == path.len() {
                    label(path)
                } else {
                    String::new()
                }
            })
            .collect::<Vec<_>>()
    };
    let level_names = |last: &[&'static str]| {
        let names = [
            ["level1", "level2", "level3", "level4"],
            ["Section", "Division", "Group", "Class"],
        ];
        names.map(|names| [&names[..depth], last].concat()).to_vec()
    };
    let if_child = |path: &[usize], text: String| if path.len() > 1 { text } else { String::new() };
    match layout {
        "edges" => Body::Table(
            rows(&|path| vec![label(path), up(path)]),
            vec![vec!["code", "parent"], vec!["Kind", "Oben"]],
        ),
        "levels" => Body::Table(rows(&|path| of_leaf(path, labels(path))), level_names(&[])),
        "levels stepped" => Body::Table(rows(&step), level_names(&[])),
        "levels titled" => Body::Table(
            rows(&|path| [step(path), vec![title(path)]].concat()),
            level_names(&["Activity"]),
        ),
        "arx" => Body::Table(
            rows(&|path| {
                of_leaf(
                    path,
                    labels(path).into_iter().rev().chain(["*".into()]).collect(),
                )
            }),
            vec![],
        ),
        "paths" => Body::Text(lines(&|path| labels(path).join(" > "))),
        "depths" => {
            let names = vec![
                vec!["level", "code", "title"],
                vec!["Ebene", "Schlüssel", "Bezeichnung"],
                vec!["n0", "x", "y"],
            ];
            Body::Table(
                rows(&|path| vec![path.len().to_string(), label(path), title(path)]),
                names,
            )
        }
        "indented" => Body::Text(lines(&|path| "   ".repeat(path.len() - 1) + &label(path))),
        "hrc" => Body::Text(lines(&|path| "@".repeat(path.len() - 1) + &label(path))),
        "json" => {
            let records = lines(&|path| {
                format!(
                    r#"{{"code": "{}", "parent": "{}"}},"#,
                    label(path),
                    up(path)
                )
            });
            Body::Text(format!("[{}]\n", records.trim_end().trim_end_matches(',')))
        }
        "ncbi" => Body::Text(lines(&|path| {
            format!(
                "{}\t|\t{}\t|\trank\t|",
                label(path),
                label(&path[..(path.len() - 1).max(1)])
            )
        })),
        "obo" => Body::Text(lines(&|path| {
            format!(
                "[Term]\nid: {}\n{}",
                label(path),
                if_child(path, format!("is_a: {} ! x\n", up(path)))
            )
        })),
        "turtle" => {
            let concept = |path: &[usize]| {
                let broader = if_child(
                    path,
                    format!(
                        "; s:broader <urn:x:{}> ",
                        joined(&path[..path.len() - 1], ".", 1)
                    ),
                );
                format!(
                    "<urn:x:{}> a s:Concept ; s:notation \"{}\" {broader}.",
                    joined(path, ".", 1),
                    label(path)
                )
            };
            Body::Text(format!(
                "@prefix s: <http://www.w3.org/2004/02/skos/core#> .\n{}",
                lines(&concept)
            ))
        }
        "rdfxml" => {
            let class = |path: &[usize]| {
                let above = if_child(
                    path,
                    format!(r##"<s:subClassOf rdf:resource="#{}"/>"##, up(path)),
                );
                format!(
                    r##"<s:Class rdf:about="#{}">{above}</s:Class>"##,
                    label(path)
                )
            };
            let spaces = r#"xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:s="http://www.w3.org/2000/01/rdf-schema#""#;
            Body::Text(format!(
                "<?xml version=\"1.0\"?>\n<rdf:RDF {spaces}>\n{}</rdf:RDF>\n",
                lines(&class)
            ))
        }
        _ => Body::Table(
            rows(&|path| vec![label(path), title(path)]),
            vec![vec!["code", "title"], vec!["NOGA08", "Wortlaut"]],
        ),
    }
}

/// The bytes, and whether there is a header.
fn saved(body: Body, random: &mut Rng) -> (Vec<u8>, Option<bool>) {
    let (mut text, has_header) = match body {
        Body::Text(text) => (text, None),
        Body::Table(mut rows, names) => {
            let header = names.get(random.usize(..=names.len())).map(|names| {
                let is_upper = random.bool();
                names
                    .iter()
                    .map(|name| {
                        if is_upper {
                            name.to_uppercase()
                        } else {
                            (*name).into()
                        }
                    })
                    .collect()
            });
            let (has_header, is_titled) =
                (header.is_some(), header.is_some() && random.u8(..4) == 0);
            rows.splice(..0, header);
            let (delimiter, quote) = (
                [",", ";", "\t", "|"][random.usize(..4)],
                ["", "", "\"", "'"][random.usize(..4)],
            );
            let cell = |cell: &String| {
                if quote.is_empty() && cell.contains(',') {
                    format!("\"{cell}\"")
                } else {
                    format!("{quote}{cell}{quote}")
                }
            };
            let lines = rows
                .iter()
                .map(|row| row.iter().map(cell).collect::<Vec<_>>().join(delimiter) + "\n");
            let note = [
                "",
                "",
                "",
                "\nSource: an office, 2026\n",
                "Note: provisional\n* revised in May\n",
                "\nTotal: 12\n",
            ][random.usize(..6)];
            (
                format!(
                    "{}{}{note}",
                    if is_titled {
                        "Classification of 2026\n\n"
                    } else {
                        ""
                    },
                    lines.collect::<String>()
                ),
                Some(has_header),
            )
        }
    };
    if random.u8(..6) == 0 {
        text = format!("Here it is:\n```text\n{text}```\n");
    }
    if random.bool() {
        text = text.replace('\n', "\r\n");
    }
    let bytes = match random.u8(..5) {
        0 => "\u{feff}"
            .encode_utf16()
            .chain(text.encode_utf16())
            .flat_map(u16::to_le_bytes)
            .collect(),
        1 => format!("\u{feff}{text}").into(),
        _ => text.into(),
    };
    (bytes, has_header)
}

#[test]
fn every_layout_is_read_back_or_refused() {
    let (folder, rounds) = (tempfile::tempdir().unwrap(), crate::fuzz::rounds() / 8);
    let (path, mut faults) = (folder.path().join("file"), Vec::new());
    for layout in LAYOUTS {
        let mut clean = 0;
        for seed in 0..rounds {
            let mut random = Rng::with_seed(seed);
            let most_children = if ["outline", "padded pairs"].contains(&layout) {
                [3, 13, 25]
            } else {
                [2, 4, 9]
            }[seed as usize % 3];
            // Two levels of pairs look the same as three of digits.
            let depth = if layout == "padded pairs" {
                4
            } else {
                random.usize(2..=4)
            };
            let (forest, label) = (
                Forest::random(&mut random, most_children, depth),
                |path: &[usize]| label_for(layout, path),
            );
            let rows = forest
                .paths
                .iter()
                .map(|path| (1..=path.len()).map(|end| label(&path[..end])));
            let expected = Hierarchy::from_levels(rows).unwrap();
            let (bytes, has_header) = saved(written(layout, &forest, &label), &mut random);
            std::fs::write(&path, &bytes).unwrap();

            let mut stated = ReadOptions::default()
                .with("format", layout.split(' ').next().unwrap())
                .unwrap();
            stated = if layout == "padded pairs" {
                stated.with("lengths", "2,4,6").unwrap()
            } else {
                stated
            };
            stated = if has_header == Some(true) {
                stated.with("header", "true").unwrap()
            } else {
                stated
            };
            let (detected, told) = (Hierarchy::read(&path), Hierarchy::read_with(&path, &stated));
            clean += u64::from(
                detected
                    .as_ref()
                    .is_ok_and(|tree| *tree == expected && tree.warnings().is_empty()),
            );
            let is_silently_wrong = detected
                .as_ref()
                .is_ok_and(|tree| *tree != expected && tree.warnings().is_empty());
            if is_silently_wrong || !told.as_ref().is_ok_and(|tree| *tree == expected) {
                let [detected, told] = [detected, told].map(|own| {
                    own.map_or_else(|error| error.to_string(), |tree| format!("{tree:?}"))
                });
                let start = String::from_utf8_lossy(&bytes)
                    .replace('\0', "")
                    .chars()
                    .take(200)
                    .collect::<String>();
                faults
                    .push(format!("{layout}, seed {seed}: {expected:?}; detected {detected}; told {told}; {start:?}"));
            }
        }
        faults.extend(
            (clean * 10 < rounds * 8)
                .then(|| format!("{layout}: only {clean} of {rounds} were read without a word")),
        );
    }
    assert!(
        faults.is_empty(),
        "{} faults:\n{}",
        faults.len(),
        faults.join("\n")
    );
}
