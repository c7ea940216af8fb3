//! Samples of each stored format. They are never regenerated: later releases must open them.

use marginality::{Depth, Hierarchy, Unknown};

#[test]
fn hierarchy_version_1() {
    let h = Hierarchy::from_bytes(include_bytes!("../frozen/hierarchy-1.bin")).unwrap();
    assert_eq!(
        (h.node_count(), h.ancestors("copd").unwrap()),
        (8, vec!["resp".into(), "all".into()])
    );
    assert_eq!(
        (h.options().depth, h.options().unknown),
        (Depth::Full, Unknown::Null)
    );
    assert_eq!(h.options().edge_weights, Some(vec![2.5, 1.0]));
    assert!(h.to_string().contains("flu Influenza"));
}

#[test]
fn a_later_version_is_named() {
    assert!(
        Hierarchy::from_bytes(b"MRGH\x03")
            .unwrap_err()
            .to_string()
            .contains("format version 3")
    );
}

#[test]
fn hierarchy_version_2() {
    let h = Hierarchy::from_bytes(include_bytes!("../frozen/hierarchy-2.bin")).unwrap();
    assert_eq!(
        (&h.options().null_values[..], &*h.options().ignore),
        (&[String::new(), "?".into()][..], ".")
    );
    assert_eq!(h.ancestors("c.o.p.d").unwrap(), ["resp", "all"]);
}

#[test]
fn without_the_later_options_version_1_is_written() {
    let h = Hierarchy::from_bytes(include_bytes!("../frozen/hierarchy-2.bin")).unwrap();
    assert!(
        h.with_options(Default::default())
            .unwrap()
            .to_bytes()
            .starts_with(b"MRGH\x01")
    );
}
