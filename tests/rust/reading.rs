//! Reading a text as a file, and writing its tree on one line.

use marginality::{Error, Hierarchy, ReadOptions};

pub type Arguments<'a> = &'a [(&'a str, &'a str)];

pub fn read(text: &str, arguments: Arguments) -> Result<Hierarchy, Error> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), text).unwrap();
    let mut options = ReadOptions::default();
    for (name, value) in arguments {
        options = options.with(name, value)?;
    }
    Hierarchy::read_with(file.path(), &options)
}

/// The top nodes as they are written to JSON.
fn top_nodes(hierarchy: &Hierarchy) -> serde_json::Value {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("tree.json");
    hierarchy.write(&path, marginality::Format::Json).unwrap();
    serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap()
}

fn outline_of(nodes: &serde_json::Value) -> String {
    let mut parts = Vec::new();
    for node in nodes.as_array().unwrap() {
        let mut part = node["code"].as_str().unwrap().to_owned();
        if let Some(description) = node["description"].as_str() {
            part += &format!("={description}");
        }
        let children = outline_of(&node["children"]);
        if !children.is_empty() {
            part += &format!("({children})");
        }
        parts.push(part);
    }
    parts.sort();
    parts.join(" ")
}

/// Such as `a=title(b c) d`, with siblings sorted.
pub fn outline(hierarchy: &Hierarchy) -> String {
    outline_of(&top_nodes(hierarchy))
}

/// Checks that the text gives this outline without a warning.
#[track_caller]
pub fn assert_tree(text: &str, arguments: Arguments, expected: &str) {
    let hierarchy = read(text, arguments).unwrap_or_else(|error| panic!("{text}: {error}"));
    assert_eq!(outline(&hierarchy), expected, "{text}");
    assert_eq!(hierarchy.warnings(), [""; 0], "{text}");
}

#[track_caller]
pub fn assert_warns(text: &str, arguments: Arguments, expected: &str) {
    let warnings = read(text, arguments).unwrap().warnings().join("\n");
    assert!(warnings.contains(expected), "{text}: {warnings}");
}

#[track_caller]
pub fn assert_refused(text: &str, arguments: Arguments, expected: &str) {
    let message = read(text, arguments).unwrap_err().to_string();
    assert!(message.contains(expected), "{message}");
}
