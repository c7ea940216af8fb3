//! The statistics without an engine, against the oracle.

use marginality::{Hierarchy, Options, PairedSample, Sample, Unknown};

use crate::oracle::Tree;

#[test]
fn labels_and_counts_agree_with_the_oracle() {
    for seed in 0..40 {
        let mut random = fastrand::Rng::with_seed(seed);
        let size = random.usize(1..60);
        let tree = Tree::random(&mut random, size);
        let rows: Vec<_> = (0..random.usize(1..30))
            .map(|_| {
                (
                    random.usize(..size),
                    random.usize(..size),
                    random.u64(1..900),
                )
            })
            .collect();
        let (h, firsts) = (
            tree.hierarchy(),
            rows.iter().map(|row| (row.0, row.2)).collect::<Vec<_>>(),
        );
        let counted = Sample::from_counts(
            &h,
            firsts
                .iter()
                .map(|&(node, count)| (node.to_string(), count as f64)),
        );
        let labels = firsts
            .iter()
            .flat_map(|&(node, count)| (0..count).map(move |_| node.to_string()));
        let (counted, listed) = (counted.unwrap(), Sample::from_labels(&h, labels).unwrap());
        assert_eq!(counted.marginality_table(), listed.marginality_table());
        assert_eq!(
            (counted.var_m(), counted.var_h().unwrap()),
            (listed.var_m(), listed.var_h().unwrap())
        );

        let expected = tree.marginalities(&firsts);
        for (row, &marginality) in firsts.iter().zip(&expected) {
            assert_eq!(
                counted.marginality(&row.0.to_string()).unwrap(),
                Some(marginality as f64)
            );
        }
        assert_eq!(
            counted.num_mean_m(),
            expected.iter().min().map(|&least| least as f64)
        );
        assert_eq!(
            counted.marginality(&counted.mean_m().unwrap()).unwrap(),
            counted.num_mean_m()
        );
        let total: u128 = firsts
            .iter()
            .zip(&expected)
            .map(|(row, marginality)| u128::from(row.1) * marginality)
            .sum();
        assert_eq!(counted.var_m(), Some(total as f64 / counted.size()));

        let pairs = rows
            .iter()
            .map(|&(a, b, count)| (a.to_string(), b.to_string(), count as f64));
        let (actual, expected) = (
            PairedSample::from_counts(&h, &h, pairs).unwrap().covar_m(),
            tree.covar_m(&rows),
        );
        assert!(
            (actual.unwrap() - expected.unwrap()).abs() <= 1e-12 * expected.unwrap(),
            "seed {seed}"
        );
    }
}

#[test]
fn empty_samples_and_bad_input() {
    let h = Hierarchy::from_paths(["resp > flu", "resp > asthma"], " > ").unwrap();
    let empty = Sample::from_counts(&h, [("unknown, but of no weight", 0)]).unwrap();
    assert_eq!(
        (
            empty.var_m(),
            empty.mean_m(),
            empty.marginality("flu").unwrap()
        ),
        (None, None, None)
    );
    assert!(
        Sample::from_labels(&h, ["astma"])
            .unwrap_err()
            .to_string()
            .contains("did you mean 'asthma'")
    );
    assert!(
        Sample::from_counts(&h, [("flu", -1)])
            .unwrap_err()
            .to_string()
            .contains("a weight must be")
    );

    let mut options = Options::default();
    options.unknown = Unknown::Null;
    let lenient = h.with_options(options).unwrap();
    let pairs = PairedSample::from_labels(
        &lenient,
        &h,
        [("flu", "flu"), ("asthma", "asthma"), ("?", "flu")],
    )
    .unwrap();
    assert_eq!(pairs.covar_m(), Some(2.0));

    let flat = Sample::from_labels(&Hierarchy::flat(), ["a", "a", "b"]).unwrap();
    assert_eq!(
        (flat.marginality("c").unwrap(), flat.diversity_m()),
        (Some(6.0), Some(4.0 / 3.0))
    );
}

#[test]
fn comparisons_of_the_worked_example() {
    let paths = [
        "resp > flu",
        "resp > asthma",
        "resp > copd",
        "circ > stroke",
        "circ > angina",
    ];
    let (h, flat) = (
        Hierarchy::from_paths(paths, " > ").unwrap(),
        Hierarchy::flat(),
    );
    let (x, y) = (
        ["flu", "flu", "asthma", "stroke", "resp"],
        ["flu", "angina", "angina", "stroke", "stroke"],
    );
    let drift = |h: &Hierarchy, other: &Hierarchy| {
        Sample::from_labels(h, x)?.drift_m(&Sample::from_labels(other, y)?)
    };
    assert_eq!(
        (drift(&h, &h).unwrap(), drift(&flat, &flat).unwrap()),
        (Some(17.0 / 30.0), Some(0.6))
    );
    assert!(
        drift(&h, &flat)
            .unwrap_err()
            .to_string()
            .contains("another hierarchy")
    );
    let dcor = PairedSample::from_labels(&h, &h, x.into_iter().zip(y))
        .unwrap()
        .dcor_m();
    let explained =
        PairedSample::from_labels(&h, &flat, x.into_iter().zip(["n", "n", "n", "s", "s"]))
            .unwrap()
            .explained_m();
    assert!(
        (dcor.unwrap() - 0.558121438470545).abs() < 1e-14
            && (explained.unwrap() - 13.0 / 36.0).abs() < 1e-14
    );
}
