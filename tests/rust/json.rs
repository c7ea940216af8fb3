//! JSON of no particular standard: tables in many wrappings, nested trees, and doubts between them.

use crate::reading::{assert_refused, assert_tree, assert_warns};

const RECORDS: &str =
    r#"[{"code": "a"}, {"code": "b", "parent": "a"}, {"code": "c", "parent": "a"}]"#;

#[test]
fn records_are_found_in_any_wrapping() {
    for wrapping in [
        r#"{"regions": @}"#,
        r#"{"version": 2, "meta": {"a": [1]}, "result": {"n": 3, "regions": @}}"#,
        r#"{"name": "Regions", "items": @}"#,
        r#"[{"page": 1}, @]"#,
        r#"[{"regions": @}]"#,
    ] {
        let text = wrapping.replace('@', RECORDS);
        assert_tree(&text, &[], "a(b c)");
        assert_tree(&text, &[("child", "code"), ("parent", "parent")], "a(b c)");
        assert_tree(&text, &[("format", "edges")], "a(b c)");
    }
}

#[test]
fn tables_come_in_many_shapes() {
    for text in [
        r#"{"a": {"parent": null}, "b": {"parent": "a"}, "c": {"parent": "a"}}"#,
        r#"{"a": {"id": "a"}, "b": {"id": "b", "parent": "a"}, "c": {"id": "c", "parent": "a"}}"#,
        "{\"id\": \"a\"}\n\n{\"id\": \"b\", \"parent\": \"a\"}\n{\"id\": \"c\", \"parent\": \"a\"}",
        r#"[{"id": "a", "parent": null, "synonyms": ["x"]}, {"id": "b", "parent": {"id": "a"}},
            {"id": "c", "parent": {"id": "a"}}]"#,
        r#"[{"id": "a", "children": ["b", "c"]}, {"id": "b", "parents": ["a"]},
            {"id": "c", "parents": ["a"]}]"#,
        r#"[{"id": "b"}, {"id": "a", "child_ids": ["b", "c"]}, {"id": "c", "child_ids": []}]"#,
        r#"{"code": ["a", "b", "c"], "parent": [null, "a", "a"]}"#,
        r#"{"columns": ["code", "parent"], "data": [["a", null], ["b", "a"], ["c", "a"]]}"#,
        r#"[["code", "parent"], ["a", null], ["b", "a"], ["c", "a"]]"#,
    ] {
        assert_tree(text, &[], "a(b c)");
    }
}

#[test]
fn nested_fields_are_columns() {
    let text = r#"[{"id": "a", "name": {"fr": "Tout", "en": "All"}}, {"id": "b", "parent": "a"}]"#;
    assert_tree(text, &[], "a=All(b)");
    assert_tree(text, &[("description", "name.fr")], "a=Tout(b)");

    let two_parents = r#"[{"id": "a"}, {"id": "b"}, {"id": "c", "parents": ["a", "b"]}]"#;
    assert_refused(two_parents, &[], "'c' has two parents");
}

#[test]
fn nesting_is_a_tree() {
    for (text, expected) in [
        (r#"{"resp": [{"code": "flu"}]}"#, "resp(flu)"),
        (r#"{"resp": "flu"}"#, "resp(flu)"),
        (r#"{"EU": ["Malta"], "US": "Ohio"}"#, "EU(Malta) US(Ohio)"),
        (r#"{"resp": ["flu"], "circ": "chf"}"#, "circ(chf) resp(flu)"),
        (
            r#"{"a": [{"code": "x", "parent": "a"}], "b": [{"code": "y"}]}"#,
            "a(x) b(y)",
        ),
        (
            r#"{"name": "a", "children": [{"name": "b", "parent": "a"}]}"#,
            "a(b)",
        ),
        (
            r#"[{"code": "1", "children": []}, {"code": "11", "children": []}]"#,
            "1 11",
        ),
        (r#"{"children": [{"name": "a"}, {"name": "b"}]}"#, "a b"),
        (
            r#"{"version": "2", "source": "x", "a": ["b"], "c": ["d"]}"#,
            "a(b) c(d)",
        ),
        (
            r#"{"version": "2", "data": {"a": ["b"], "c": ["d"]}}"#,
            "a(b) c(d)",
        ),
        (
            r#"{"a": {"children": ["b"]}, "c": {"children": []}}"#,
            "a(b) c",
        ),
        (
            r#"{"A": {"title": "x", "items": {"01": {"title": "y"}}}}"#,
            "A=x(01=y)",
        ),
        (
            r#"[{"code": "A", "divisions": [{"code": "1", "synonyms": [{"name": "x"}],
                "groups": [{"group_id": "7", "group_name": "y"}]}]}]"#,
            "A(1(7=y))",
        ),
    ] {
        assert_tree(text, &[], expected);
    }
}

#[test]
fn titles_are_no_nodes() {
    assert_tree(r#"{"A1": "Flu", "B2": "Gout"}"#, &[], "A1=Flu B2=Gout");
    assert_tree(
        r#"{"x": {"A1": "Flu"}, "y": {"B2": "Gout"}}"#,
        &[],
        "x(A1=Flu) y(B2=Gout)",
    );
    assert_tree(
        r#"{"01": "Crops", "011": "Rice", "012": "Tea", "02": "Wood", "021": "Oak"}"#,
        &[],
        "01=Crops(011=Rice 012=Tea) 02=Wood(021=Oak)",
    );

    let unclear = r#"{"flu": "Influenza", "chf": "Failure"}"#;
    assert_warns(unclear, &[], "'flu' was read as a node with the only child");
    assert_tree(
        unclear,
        &[("description", "value")],
        "chf=Failure flu=Influenza",
    );
    assert_tree(
        unclear,
        &[("format", "json")],
        "chf(Failure) flu(Influenza)",
    );
}

#[test]
fn each_doubt_has_arguments_that_settle_it() {
    let to_parents = r#"{"b": "a", "c": "a"}"#;
    assert_warns(to_parents, &[], "each key was read as a child of its value");
    assert_tree(
        to_parents,
        &[("child", "key"), ("parent", "value")],
        "a(b c)",
    );

    let unread = r#"[{"name": "a", "diseases": ["b", "c"]}]"#;
    assert_warns(unread, &[], "the field 'diseases' of 'a' was left out");
    assert_tree(unread, &[("child", "diseases")], "a(b c)");

    let two_lists = r#"{"name": "a", "x": [{"name": "b"}], "y": [{"name": "c"}]}"#;
    assert_refused(two_lists, &[], "could be any of 'x', 'y'");
    assert_tree(two_lists, &[("child", "x,y")], "a(b c)");

    let by_level = r#"{"top": [{"code": "a"}], "low": [{"code": "b", "parent": "a"}]}"#;
    assert_warns(by_level, &[], "only the list 'low' was read, and not 'top'");
    assert_tree(by_level, &[("sheet", "top,low")], "a(b)");

    let by_prefix = r#"{"top": [{"code": "01"}], "low": [{"code": "011"}, {"code": "012"}]}"#;
    assert_warns(by_prefix, &[], "their codes extend each other");

    let by_title: Vec<_> = (100..120)
        .map(|code| format!(r#""Title {code}": ["{code}", "{code}1"]"#))
        .collect();
    assert_warns(
        &format!("{{{}}}", by_title.join(",")),
        &[],
        "they extend each other",
    );

    let keyed = r#"{"a": {"title": "x"}, "b": {"title": "y"}}"#;
    assert_warns(keyed, &[], "'y' was read as a child of its key 'b'");
    assert_tree(keyed, &[("description", "title")], "a=x b=y");

    let other_parent = r#"[{"code": "a", "children": [{"code": "b"}, {"code": "c", "parent": "b",
        "children": [{"code": "d"}]}]}]"#;
    assert_warns(other_parent, &[], "'c' names the parent 'b'");
    assert_tree(other_parent, &[("format", "json")], "a(b c(d))");
}

#[test]
fn a_bad_line_is_named() {
    assert_refused(
        "{\"code\": \"a\"}\n{\"code\": }\n",
        &[],
        "line 2: not valid JSON",
    );
}
