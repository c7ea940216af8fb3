//! What a run says of itself: a few lines on the terminal, and the report.

use super::job::{Job, names};
use super::solve::Outcome;
use crate::anonymize::change::mean_loss;
use crate::anonymize::risk::Risk;
use crate::anonymize::spans::Replace;
use crate::cli::classes::Measured;
use crate::cli::print::{Figure, aligned};
use crate::report::release::Release;

pub(super) fn summary(
    job: &Job,
    outcome: &Outcome,
    Measured { risk, fewest_alike }: &Measured,
) -> String {
    let counts = [
        ("rows", risk.rows()),
        ("groups", outcome.groups),
        ("smallest class", *fewest_alike),
    ];
    let mut lines = Vec::from(counts.map(|(name, count)| (name.to_owned(), Figure::Count(count))));
    lines.extend(
        job.unmasked
            .unit
            .as_ref()
            .map(|_| ("fewest units".into(), Figure::Count(risk.k()))),
    );
    for own in &risk.exposures {
        lines.push((format!("l of {}", own.name), Figure::Count(own.l as u64)));
        lines.push((format!("t of {}", own.name), Figure::Number(own.t)));
    }
    let changes = || outcome.attributes.iter().map(|own| &own.0);
    if changes().any(|own| own.nulls > 0) {
        lines.push((
            "nulls given a value".into(),
            Figure::Count(changes().map(|own| own.filled).sum()),
        ));
    }
    lines.push((
        "information loss".into(),
        Figure::Number(mean_loss(changes())),
    ));
    lines.extend(changes().map(|own| (format!("  {}", own.name), Figure::Number(own.loss()))));
    aligned(&lines)
}

pub(super) fn report(job: &Job, outcome: &Outcome, risks: [&Risk; 2]) -> String {
    let (arguments, demands, strata) = (&job.arguments, job.demands, names(&job.strata));
    // A location may hold a user's folders or a password.
    let file = |location: &str| {
        location
            .split('?')
            .next()?
            .rsplit(['/', '\\'])
            .find(|part| !part.is_empty())
            .map(str::to_owned)
    };
    let listed = |items: Vec<String>| (!items.is_empty()).then(|| items.join(", "));
    let published = match (arguments.replace, arguments.keep_types) {
        (Replace::Ancestor, _) => "ancestors and ranges",
        (_, true) => "centres, in the columns' own types",
        _ => "centres",
    };
    let settings = [
        ("input", file(&arguments.input)),
        ("output", file(&arguments.output)),
        ("k", Some(demands.k.to_string())),
        ("l-diversity", demands.l.map(|l| l.to_string())),
        ("t-closeness", demands.t.map(|t| t.to_string())),
        ("published", Some(published.into())),
        ("strata", listed(strata.clone())),
        ("unit", job.unmasked.unit.clone()),
        ("survey weight", job.unmasked.weight.clone()),
        (
            "importance",
            listed(
                arguments
                    .importance
                    .iter()
                    .map(|(name, weight)| format!("{name}={weight}"))
                    .collect(),
            ),
        ),
    ];
    let release = Release {
        title: "Anonymisation report",
        settings: settings
            .into_iter()
            .filter_map(|(name, value)| Some((name.into(), value?)))
            .collect(),
        demands,
        shared: [names(&job.attributes), strata].concat(),
        sensitive: job.unmasked.sensitive.iter().map(|own| &own.1).collect(),
        risks,
        attributes: &outcome.attributes,
        largest_unit: job.unmasked.unit.as_ref().map(|_| outcome.largest_unit),
    };
    release.html()
}
