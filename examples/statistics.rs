//! The statistics without an engine, on synthetic data: `cargo run --no-default-features --example statistics`.

use marginality::{Error, Hierarchy, PairedSample, Sample};

fn main() -> Result<(), Error> {
    let icd = Hierarchy::from_paths(
        [
            "resp > flu",
            "resp > asthma",
            "circ > stroke",
            "circ > angina",
        ],
        " > ",
    )?;
    let first = ["flu", "flu", "asthma", "stroke", "resp"];
    let second = ["flu", "angina", "angina", "stroke", "stroke"];

    let sample = Sample::from_labels(&icd, first)?;
    for entry in sample.marginality_table() {
        println!(
            "{:8} {} rows, marginality {}",
            entry.value, entry.count, entry.marginality
        );
    }
    println!("mean_m {:?}, var_m {:?}", sample.mean_m(), sample.var_m());

    let counted = Sample::from_counts(&icd, [("flu", 2_000_000), ("stroke", 1_000_000)])?;
    println!("diversity_m {:?}", counted.diversity_m());

    let pairs = PairedSample::from_labels(&icd, &icd, first.into_iter().zip(second))?;
    println!("covar_m {:?}", pairs.covar_m());
    Ok(())
}
