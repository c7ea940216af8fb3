//! Seeded mutation fuzzing of the readers and the binary decoder: an error is fine, a panic is not.
//! `MARGINALITY_FUZZ_ROUNDS` makes a run longer.

use std::io::{Read, Write};

use marginality::{Format, Hierarchy, ReadOptions};

use crate::code_lists;

const FILES: [(&str, &str); 33] = [
    (
        "sections.csv",
        "code,title\nI,a\n01,b\n011,c\nII,d\n02,e\n\nSource: x\n",
    ),
    ("outline.csv", "1\n1.1\n1.2\n1.10\n2\n10\n10.1\n"),
    (
        "padded.csv",
        "code\n10000000\n10100000\n10101500\n10101501\n10101510\n11000000\n",
    ),
    (
        "checked.csv",
        "'03000000-1','a'\n'03100000-2','b'\n'03110000-5','c''s'\n",
    ),
    (
        "depths.csv",
        "```\nlevel,code,title\n1,K,a\n2,70,b\n3,,c\n1,M,d\n```\n",
    ),
    (
        "steps.csv",
        "Section,Division,Activity\nA,,a\n,01,b\nB,,c\n,05,d\nTotal,4\n",
    ),
    ("indented.txt", "- a\n  - b\n    - c\n  - d\n- e\n"),
    (
        "terms.obo",
        "[Term]\nid: a\nname: x {b=1}\n[Term]\nid: b\nis_a: a ! x\n[Term]\nid: c\nis_obsolete: true\n",
    ),
    (
        "skos.ttl",
        "@prefix s: <http://www.w3.org/2004/02/skos/core#> .\n<a> s:narrower <b>, <c> ; s:notation \"A\" .\n",
    ),
    (
        "owl.rdf",
        r##"<?xml version="1.0"?><!DOCTYPE r [<!ENTITY e "urn:x#">]><r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#"
        xmlns="http://www.w3.org/2000/01/rdf-schema#"><Class r:about="&e;a"><subClassOf r:resource="#b"/></Class></r:RDF>"##,
    ),
    (
        "edges.csv",
        "code,parent,name\nall,,\n\"a, b\",all,é\nNA,all,x\nc,NA,y\n",
    ),
    (
        "titled.csv",
        "sep=;\nA title\n\n# note\nid;ParentId\n1;NULL\n2;1\n3;1\n",
    ),
    ("arx.csv", "1;0-4;*\n2;0-4;*\n5;5-9;*\n"),
    (
        "levels.tsv",
        "level1\tlevel2\tlevel3\na\t\t\n\tb\t\n\t\tc\nd\te\n",
    ),
    ("paths.txt", "1 - A\n2 - A > B\n3 - A > Ç > D\n"),
    ("slashes.csv", "id,path\n1,/a/b\n2,/a/c\n3,/d\n"),
    (
        "prefixes.csv",
        "code,title\nA00-B99,x\nA00-A09,y\nA00,z\nA00.1,w\n31-33,v\n311,u\n",
    ),
    ("argus.hrc", "a\n@ b\n@@c\n@d\ne\n"),
    (
        "nodes.dmp",
        "1\t|\t1\t|\tno rank\t|\n2\t|\t1\t|\tx\t|\n3\t|\t2\t|\n",
    ),
    (
        "nested.json",
        r#"{"a": ["b", {"c": [1, null]}], "d": {"e": {}}}"#,
    ),
    (
        "named.json",
        r#"[{"name": "a", "id": 1, "children": [{"name": "b", "id": 2, "children": []}]}]"#,
    ),
    (
        "records.json",
        r#"[{"code": "a", "parent": null}, {"code": "b", "parent": "a"}]"#,
    ),
    ("tabular.xml", code_lists::TABULAR),
    ("order.txt", code_lists::ORDER),
    ("claml.xml", code_lists::CLAML),
    ("fhir.json", code_lists::FHIR),
    ("sdmx20.xml", code_lists::SDMX_2_0),
    ("sdmx21.xml", code_lists::SDMX_2_1),
    ("sdmx.json", code_lists::SDMX_JSON),
    (
        "wrapped.json",
        r#"{"version": 1, "data": [{"id": "a", "name": {"en": "x"}}, {"id": "b", "parents": [{"id": "a"}]}]}"#,
    ),
    (
        "keyed.json",
        r#"{"a": {"parent": null}, "b": {"parent": "a"}}"#,
    ),
    (
        "columns.json",
        r#"{"code": ["a", "b"], "parent": [null, "a"]}"#,
    ),
    (
        "lines.jsonl",
        "{\"code\": \"a\"}\n{\"code\": \"b\", \"parent\": \"a\"}\n",
    ),
];
const PIECES: [&str; 29] = [
    "<", "/>", "&", "&#233;", "'", ".", "  ", ":", "1", ",", ";", "\t", "\n", "\"", "@", "-",
    " > ", "#", "{", "}", "[", "]", "é", "*", "NA", "0", " ", "\r", "\u{feff}",
];

pub fn rounds() -> u64 {
    std::env::var("MARGINALITY_FUZZ_ROUNDS").map_or(400, |rounds| rounds.parse().unwrap())
}

fn mutated(random: &mut fastrand::Rng, original: &[u8]) -> Vec<u8> {
    let mut bytes = original.to_vec();
    for _ in 0..random.usize(1..5) {
        let start = random.usize(..=bytes.len());
        let span = start..bytes.len().min(start + [0, 1, 1, 4, 30][random.usize(..5)]);
        let replacement = match random.u8(..5) {
            0 => Vec::new(),
            1 => (0..span.len()).map(|_| random.u8(..)).collect(),
            2 => original[random.usize(..original.len())..]
                .iter()
                .take(12)
                .copied()
                .collect(),
            _ => PIECES[random.usize(..PIECES.len())].into(),
        };
        bytes.splice(span, replacement);
    }
    bytes
}

fn exercise(hierarchy: &Hierarchy) {
    assert!(hierarchy.to_string().starts_with("Hierarchy("));
    for value in ["a", "A > B", "1", "É "] {
        assert!(
            hierarchy
                .ancestors(value)
                .map_or(true, |ancestors| ancestors.len() <= hierarchy.depth())
        );
    }
    assert_eq!(
        &Hierarchy::from_bytes(hierarchy.to_bytes()).unwrap(),
        hierarchy
    );
}

#[test]
fn readers_never_panic() {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in FILES {
        let path = folder.path().join(name);
        std::fs::write(&path, text).unwrap();
        exercise(&Hierarchy::read(&path).unwrap());
        for seed in 0..rounds() {
            let mut random = fastrand::Rng::with_seed(seed);
            let bytes = mutated(&mut random, text.as_bytes());
            std::fs::write(&path, &bytes).unwrap();
            let settings = [
                ("format", "edges"),
                ("format", "arx"),
                ("format", "levels"),
                ("separator", "/"),
                ("lengths", "1,3"),
                ("header", "true"),
                ("header", "false"),
                ("column", "2"),
                ("several_parents", "deepest"),
                ("footer", "1"),
                ("level_column", "1"),
                (
                    "format",
                    [
                        "sections", "outline", "padded", "depths", "indented", "prefixes",
                    ][seed as usize % 6],
                ),
            ];
            let chosen = settings.into_iter().filter(|_| random.u8(..14) == 0);
            let options = chosen.fold(ReadOptions::default(), |options, (name, value)| {
                options.with(name, value).unwrap()
            });
            let outcome = std::panic::catch_unwind(|| {
                Hierarchy::read_with(&path, &options)
                    .inspect(exercise)
                    .is_ok()
            });
            assert!(
                outcome.is_ok(),
                "{name} with {options:?}: {}",
                bytes.escape_ascii()
            );
        }
    }
}

#[test]
fn the_decoder_never_panics() {
    let stored = include_bytes!("../frozen/hierarchy-1.bin");
    let (header, mut body) = (&stored[..5], Vec::new());
    flate2::read::ZlibDecoder::new(&stored[5..])
        .read_to_end(&mut body)
        .unwrap();
    let mut accepted = 0;
    for seed in 0..10 * rounds() {
        let mut random = fastrand::Rng::with_seed(seed);
        // The checksum would stop nearly all damage from reaching the layout inside.
        let mut packed =
            flate2::write::ZlibEncoder::new(header.to_vec(), flate2::Compression::none());
        packed.write_all(&mutated(&mut random, &body)).unwrap();
        for bytes in [packed.finish().unwrap(), mutated(&mut random, stored)] {
            accepted += Hierarchy::from_bytes(&bytes)
                .inspect(exercise)
                .iter()
                .count();
        }
    }
    assert!(accepted > 0);
}

#[test]
fn what_is_written_is_read_back() {
    let folder = tempfile::tempdir().unwrap();
    for seed in 0..rounds() / 4 {
        let mut random = fastrand::Rng::with_seed(seed);
        let size = random.usize(3..40);
        let tree = crate::oracle::Tree::random(&mut random, size).hierarchy();
        for (format, name) in [
            (Format::Edges, "edges"),
            (Format::Arx, "arx"),
            (Format::Hrc, "hrc"),
        ] {
            let path = folder.path().join(name);
            tree.write(&path, format).unwrap();
            let read =
                Hierarchy::read_with(&path, &ReadOptions::default().with("format", name).unwrap());
            assert_eq!(
                read.unwrap(),
                tree,
                "{}",
                std::fs::read_to_string(&path).unwrap()
            );
            // Left to itself, the reader may ask, but must not give another tree.
            let detected = Hierarchy::read(&path);
            assert!(
                detected.is_err() || detected.unwrap() == tree,
                "{}",
                std::fs::read_to_string(&path).unwrap()
            );
        }
    }
}
