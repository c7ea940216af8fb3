//! The page for whoever signs a release: one HTML file without scripts or outside resources.

use super::distribution::{Bar, Distribution, runs};
use super::markup::escaped;
use crate::anonymize::change::{Change, mean_loss};
use crate::anonymize::demands::Demands;
use crate::anonymize::risk::{Exposure, Risk};
use crate::base::error::{counted, grouped_digits, listed, shortened};
use crate::column::points::Kind;

const NOT_PROTECTED: &str = "<h2>What this does not protect</h2>
<ul>
<li>Columns that are not attributes are published as they were, and so is the order of rows. Someone who knows such a column can single out a row.</li>
<li>Two releases about the same people can be intersected, and someone who knows the other rows of a class knows the last.</li>
<li>l counts distinct values, however alike or uneven they are. Only t limits what a class gives away about a sensitive column.</li>
<li>It is not differential privacy, and it does not hide that someone is in the table.</li>
</ul>";

pub(crate) struct Release<'a> {
    pub title: &'a str,
    /// Each name with its value, as its front end knows them.
    pub settings: Vec<(String, String)>,
    /// With a k of 0 if none was stated.
    pub demands: Demands,
    /// The attributes and strata that make a class.
    pub shared: Vec<String>,
    pub sensitive: Vec<&'a Kind>,
    /// Before and after.
    pub risks: [&'a Risk; 2],
    pub attributes: &'a [(Change, Distribution)],
    /// The rows of the largest unit, if there are units.
    pub largest_unit: Option<u64>,
}

fn described(kind: &Kind) -> String {
    match kind {
        Kind::Hierarchical(nodes) if nodes.hierarchy.is_flat() => "flat".into(),
        Kind::Hierarchical(nodes) => {
            format!(
                "hierarchy of {}, depth {}",
                counted(nodes.len(), "node", "nodes"),
                nodes.hierarchy.depth()
            )
        }
        Kind::Numeric => "numeric".into(),
        Kind::Ordinal(levels) => format!(
            "ordinal, {}",
            counted(levels.by_rank.len(), "level", "levels")
        ),
    }
}

fn table(
    name: &str,
    headings: &[&str],
    numbers: usize,
    rows: impl IntoIterator<Item = String>,
) -> String {
    let heading = |(at, text)| {
        format!(
            "<th{}>{text}</th>",
            if (1..=numbers).contains(&at) {
                " class=\"number\""
            } else {
                ""
            }
        )
    };
    let head: String = headings.iter().enumerate().map(heading).collect();
    let head = if headings.is_empty() {
        head
    } else {
        format!("<thead><tr>{head}</tr></thead>")
    };
    format!(
        "<table class=\"{name}\">{head}<tbody>\n{}</tbody></table>\n",
        String::from_iter(rows)
    )
}

fn row(name: &str, cells: &str) -> String {
    format!("<tr><th scope=\"row\">{}</th>{cells}</tr>\n", escaped(name))
}

fn number(text: impl AsRef<str>) -> String {
    format!("<td class=\"number\">{}</td>", escaped(text.as_ref()))
}

fn bar(side: &str, share: f64) -> String {
    format!(
        "<div class=\"bar {side}\" style=\"width:{:.1}%\"></div>",
        if share > 0.0 { 100.0 * share } else { 0.0 }
    )
}

fn note(text: &str) -> String {
    format!("<p class=\"note\">{}</p>\n", escaped(text))
}

impl Release<'_> {
    fn k(&self) -> u64 {
        if self.demands.k > 0 {
            self.demands.k as u64
        } else {
            self.risks[1].k()
        }
        .max(2)
    }

    /// So many rows cannot be of fewer than k units.
    fn fewest(&self) -> u64 {
        (self.k() - 1)
            .saturating_mul(self.largest_unit.unwrap_or(1))
            .saturating_add(1)
    }

    /// An original count, which is also small if all but a few rows are in it.
    fn guarded(&self, count: u64, of: u64) -> String {
        match self.fewest() {
            fewest if (1..fewest).contains(&count) => format!("under {}", grouped_digits(fewest)),
            fewest if (1..fewest).contains(&(of - count)) => "nearly all".into(),
            _ => grouped_digits(count),
        }
    }

    fn noun(&self) -> &str {
        if self.largest_unit.is_some() {
            "units"
        } else {
            "rows"
        }
    }

    fn verdict(&self) -> String {
        let (Demands { k, l, t }, after) = (self.demands, self.risks[1]);
        let all = |meets: fn(&Exposure, Demands) -> bool| {
            after.exposures.iter().all(|own| meets(own, self.demands))
        };
        let asked = [
            (k > 0).then(|| (format!("k = {k}"), after.k() >= k as u64)),
            l.map(|l| (format!("l = {l}"), all(Exposure::meets_l))),
            t.map(|t| (format!("t = {t}"), all(Exposure::meets_t))),
        ];
        let named = |is_met: bool| {
            Vec::from_iter(
                asked
                    .iter()
                    .flatten()
                    .filter(|own| own.1 == is_met)
                    .map(|own| &*own.0),
            )
            .join(", ")
        };
        let (style, words) = match (named(false), named(true)) {
            (missed, _) if !missed.is_empty() => (
                " missed",
                format!("The published table does not meet {missed}."),
            ),
            _ if after.k() < 2 => (
                " missed",
                "The published table is not k-anonymous: some classes have a size of 1.".into(),
            ),
            (_, met) if !met.is_empty() => ("", format!("The published table meets {met}.")),
            _ => (
                "",
                format!(
                    "Every class of the published table has at least {} {}.",
                    after.k(),
                    self.noun()
                ),
            ),
        };
        let (rows, loss) = (
            grouped_digits(after.rows()),
            mean_loss(self.attributes.iter().map(|own| &own.0)),
        );
        format!(
            "<p class=\"verdict{style}\">{words} It has {rows} rows, and an information loss of {loss:.4}.</p>\n"
        )
    }

    fn settings(&self) -> String {
        let attributes = self
            .attributes
            .iter()
            .map(|(change, _)| ("attribute", &change.name, &change.kind));
        let sensitive = self.risks[1]
            .exposures
            .iter()
            .zip(&self.sensitive)
            .map(|(own, &kind)| ("sensitive", &own.name, kind));
        let columns = attributes
            .chain(sensitive)
            .map(|(role, name, kind)| (role.into(), format!("{name}: {}", described(kind))));
        let rows = self
            .settings
            .iter()
            .cloned()
            .chain(columns)
            .chain([("marginality".into(), env!("CARGO_PKG_VERSION").into())]);
        table(
            "settings",
            &[],
            0,
            rows.map(|(name, value)| row(&name, &format!("<td>{}</td>", escaped(&value)))),
        )
    }

    fn risk(&self) -> String {
        let (demands, after) = (self.demands, self.risks[1]);
        let line = |name: &str, figure: &dyn Fn(&Risk) -> String, asked: Option<(String, bool)>| {
            let asked = match asked {
                Some((limit, true)) => format!("<td>{limit}: met</td>"),
                Some((limit, false)) => format!("<td class=\"missed\">{limit}: not met</td>"),
                None => "<td></td>".into(),
            };
            row(
                name,
                &(self.risks.map(figure).map(number).concat() + &asked),
            )
        };
        let k = (demands.k > 0).then(|| {
            (
                format!("at least {}", demands.k),
                after.k() >= demands.k as u64,
            )
        });
        let mut rows = vec![
            line(
                &format!("k, the fewest {} in a class", self.noun()),
                &|risk| grouped_digits(risk.k()),
                k,
            ),
            line("classes", &|risk| grouped_digits(risk.classes), None),
            line(
                "unique rows",
                &|risk| self.guarded(risk.unique_rows(), risk.rows()),
                None,
            ),
            line(
                "highest risk",
                &|risk| format!("{:.4}", risk.highest_risk),
                None,
            ),
            line(
                "mean risk",
                &|risk| format!("{:.4}", risk.mean_risk()),
                None,
            ),
        ];
        for (at, own) in after.exposures.iter().enumerate() {
            let l = demands
                .l
                .map(|l| (format!("at least {l}"), own.meets_l(demands)));
            let t = demands
                .t
                .map(|t| (format!("at most {t}"), own.meets_t(demands)));
            rows.push(line(
                &format!("l of {}", own.name),
                &|risk| risk.exposures[at].l.to_string(),
                l,
            ));
            rows.push(line(
                &format!("entropy l of {}", own.name),
                &|risk| format!("{:.2}", risk.exposures[at].entropy_l),
                None,
            ));
            rows.push(line(
                &format!("t of {}", own.name),
                &|risk| format!("{:.4}", risk.exposures[at].t),
                t,
            ));
        }
        let mut words = format!(
            "A class is the rows that share {}. A row's risk is the chance that someone who knows those picks it out.",
            listed(&self.shared, usize::MAX)
        );
        if !after.exposures.is_empty() {
            words += " l is the fewest distinct sensitive values in a class, and entropy l allows for how even they are. t is the greatest distance, from 0 to 1, between a class's values and the whole table's.";
        }
        table("risk", &["", "before", "after", "asked"], 2, rows) + &note(&words)
    }

    fn losses(&self) -> String {
        let changes = || self.attributes.iter().map(|own| &own.0);
        let (greatest, has_nulls) = (
            changes().map(Change::loss).fold(0.0, f64::max),
            changes().any(|own| own.nulls > 0),
        );
        let line = |own: &Change| {
            let filled = if has_nulls {
                number(self.guarded(own.filled, self.risks[0].rows()))
            } else {
                String::new()
            };
            row(
                &own.name,
                &format!(
                    "{}{filled}<td>{}</td>",
                    number(format!("{:.4}", own.loss())),
                    bar("after", own.loss() / greatest)
                ),
            )
        };
        let headings = if has_nulls {
            &["attribute", "loss", "nulls given a value", ""][..]
        } else {
            &["attribute", "loss", ""]
        };
        table("loss", headings, headings.len() - 2, changes().map(line))
            + &note("0 is unchanged, and 1 is as far from the original as a random row.")
    }

    fn class_sizes(&self, side: &str, risk: &Risk) -> String {
        let mut starts = vec![1, 2];
        starts.extend([1, 2, 5, 20, 100].map(|times| self.k().saturating_mul(times)));
        starts.dedup();
        let mut rows = vec![0; starts.len()];
        risk.rows_by_size
            .iter()
            .for_each(|(size, own)| rows[starts.partition_point(|start| start <= size) - 1] += own);
        let line = |run: std::ops::Range<usize>| {
            let mut filled = run.clone().filter(|&at| rows[at] > 0);
            let first = filled.next().unwrap_or(run.start);
            let (from, to) = (
                starts[first],
                starts
                    .get(filled.next_back().unwrap_or(first) + 1)
                    .map(|next| next - 1),
            );
            let sizes = match to {
                Some(to) if to == from => grouped_digits(from),
                Some(to) => format!("{} to {}", grouped_digits(from), grouped_digits(to)),
                None => format!("{} and over", grouped_digits(from)),
            };
            let count: u64 = rows[run].iter().sum();
            row(
                &sizes,
                &format!(
                    "{}<td>{}</td>",
                    number(grouped_digits(count)),
                    bar(side, count as f64 / risk.rows() as f64)
                ),
            )
        };
        let heading = format!("{} in a class, {side}", self.noun());
        table(
            &format!("sizes-{side}"),
            &[&heading, "rows", ""],
            1,
            runs(&rows, self.fewest()).into_iter().map(line),
        )
    }

    fn distribution(&self, change: &Change, distribution: &Distribution) -> String {
        let bars = distribution.bars(self.fewest());
        let longest = bars.iter().flat_map(|bar| bar.rows).max().unwrap_or(1) as f64;
        let line = |Bar {
                        level,
                        label,
                        is_rest,
                        rows: [before, after],
                    }: &Bar| {
            format!(
                "<tr><th scope=\"row\"{} style=\"padding-left:{:.1}em\">{}</th>{}{}<td>{}{}</td></tr>\n",
                if *is_rest { " class=\"rest\"" } else { "" },
                0.5 + 1.1 * (*level).min(12) as f64,
                escaped(label),
                number(if *before == 0 {
                    "–".into()
                } else {
                    grouped_digits(*before)
                }),
                number(grouped_digits(*after)),
                bar("before", *before as f64 / longest),
                bar("after", *after as f64 / longest)
            )
        };
        let key = "<span class=\"key before\"></span>before &nbsp; <span class=\"key after\"></span>after";
        format!("<h3>{}</h3>\n", escaped(&change.name))
            + &table(
                "distribution",
                &["", "before", "after", key],
                2,
                bars.iter().map(line),
            )
    }

    pub fn html(&self) -> String {
        let title = escaped(&shortened(self.title, 200));
        let distributions = self
            .attributes
            .iter()
            .map(|(change, distribution)| self.distribution(change, distribution));
        let hidden = format!(
            "Values are taken together until they have at least {} original rows, so that no smaller count can be read or worked out. A branch counts all that is below it, and a range counts as its middle.",
            grouped_digits(self.fewest())
        );
        [
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n".into(),
            format!("<title>{title}</title>\n</head>\n<body>\n<div class=\"mg-report\">\n<style>\n{}</style>\n", include_str!("release.css")),
            format!("<h1>{title}</h1>\n{}", self.verdict()),
            format!("<h2>Settings</h2>\n{}", self.settings()),
            format!("<h2>Risk of disclosure</h2>\n{}", self.risk()),
            format!("<h2>Information loss</h2>\n{}", self.losses()),
            format!("<h2>Class sizes</h2>\n{}<br>\n{}", self.class_sizes("before", self.risks[0]), self.class_sizes("after", self.risks[1])),
            format!("<h2>Distributions</h2>\n{}{}", note(&hidden), String::from_iter(distributions)),
            format!("{NOT_PROTECTED}\n</div>\n</body>\n</html>\n"),
        ]
        .concat()
    }
}
