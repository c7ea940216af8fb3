//! The page for whoever signs a release: one HTML file without scripts or outside resources.
//!
//! The page may travel with the published table, so it shows no small count of original rows.

use super::bar_chart::bar_chart;
use super::bars::is_small;
use super::distribution::Distribution;
use super::html::{Heading, Side, bar, cell, note, number_cell, row, table};
use super::markup::escape;
use super::{class_sizes, loss_table, unchanged_columns};
use crate::anonymize::input::demands::Demands;
use crate::anonymize::measure::identifiers::{UnchangedColumn, describe_identifiers};
use crate::anonymize::measure::loss::{Change, mean_loss};
use crate::anonymize::measure::risk::{Exposure, Risk};
use crate::anonymize::measure::swap_balance::SwapBalance;
use crate::base::error::{count_with_noun, elide_end, grouped_digits, quote_list};
use crate::column::points::Kind;

const MOST_TITLE_CHARS: usize = 200;

const PAGE_START: &str = r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
"#;

const NOT_PROTECTED: &str = "<h2>What this does not protect</h2>
<ul>
<li>Columns that are not attributes are published as they were, and so is the order of rows. \
Someone who knows such a column can single out a row.</li>
<li>Two releases about the same people can be intersected, and someone who knows the other rows of \
a class knows the last.</li>
<li>l counts distinct values, however alike or uneven they are. Only t limits what a class gives \
away about a sensitive column.</li>
<li>It is not differential privacy, and it does not hide that someone is in the table.</li>
</ul>
";

const L_AND_T_EXPLAINED: &str = " l is the fewest distinct sensitive values in a class, and \
    entropy l allows for how even they are. t is the greatest distance, from 0 to 1, between a \
    class's values and the whole table's.";

const SWAP_CAUTION: &str = "The table is swapped, and not k-anonymous. It shows real combinations \
    of the attributes, and so shows who is in it. Only the link from a combination to the rest of \
    its row is hidden.";

const SWAP_EXPLAINED: &str = " After the swap, a class here is a group whose rows have exchanged \
    their attributes, and the risk is the chance that a combination is still in its owner's row.";

/// All that the page reports.
pub(crate) struct Release<'a> {
    pub title: &'a str,
    /// The name and value of each setting, as its front end knows them.
    pub settings: Vec<(String, String)>,
    /// What was asked for. Its k is 0 if none was stated.
    pub demands: Demands,
    /// The names of the attributes and strata that make a class.
    pub class_columns: Vec<String>,
    /// The kind of each sensitive column.
    pub sensitive: Vec<&'a Kind>,
    /// The risk of the original table, and of the published one.
    pub risks: [&'a Risk; 2],
    pub attributes: &'a [(Change, Distribution)],
    /// The rows of the largest unit, if there are units.
    pub largest_unit: Option<u64>,
    pub unchanged: &'a [UnchangedColumn],
    /// Given if rows have exchanged their attributes. The published risk is then that of the
    /// groups.
    pub swap: Option<&'a SwapBalance>,
}

/// A demand in words, and whether the published table meets it.
struct Outcome {
    demand: String,
    is_met: bool,
}

impl Release<'_> {
    pub fn html(&self) -> String {
        let title = escape(&elide_end(self.title, MOST_TITLE_CHARS));
        let style = include_str!("release.css");

        let mut page = String::from(PAGE_START);
        page += &format!("<title>{title}</title>\n</head>\n<body>\n");
        page += &format!("<div class=\"mg-report\">\n<style>\n{style}</style>\n");
        page += &format!("<h1>{title}</h1>\n");
        page += &self.verdict();
        page += &self.cautions();
        page += "<h2>Settings</h2>\n";
        page += &self.settings_table();
        page += "<h2>Published unchanged</h2>\n";
        page += &unchanged_columns::table_html(self.unchanged);
        page += "<h2>Risk of disclosure</h2>\n";
        page += &self.risk_table();
        page += &self.risk_note();
        page += "<h2>Information loss</h2>\n";
        page += &loss_table::table_html(
            &self.changes().collect::<Vec<_>>(),
            self.fewest_rows(),
            |count| self.safe_count(count, self.risk(Side::Before).rows()),
        );
        page += &note("0 is unchanged, and 1 is as far from the original as a random row.");
        page += "<h2>Class sizes</h2>\n";
        page += &self.class_size_table(Side::Before);
        page += "<br>\n";
        page += &self.class_size_table(Side::After);
        page += "<h2>Distributions</h2>\n";
        page += &self.distributions();
        page += NOT_PROTECTED;
        page + "</div>\n</body>\n</html>\n"
    }

    fn risk(&self, side: Side) -> &Risk {
        let [before, after] = self.risks;
        match side {
            Side::Before => before,
            Side::After => after,
        }
    }

    fn changes(&self) -> impl ExactSizeIterator<Item = &Change> {
        self.attributes.iter().map(|(change, _)| change)
    }

    fn demanded_k(&self) -> Option<u64> {
        (self.demands.k > 0).then_some(self.demands.k as u64)
    }

    /// The k that the page itself respects: the demanded one, or else the one that was reached.
    fn k(&self) -> u64 {
        let k = self
            .demanded_k()
            .unwrap_or_else(|| self.risk(Side::After).k());
        k.max(2)
    }

    /// The smallest original count that may be shown. So many rows belong to at least k units.
    fn fewest_rows(&self) -> u64 {
        let rows_per_unit = self.largest_unit.unwrap_or(1);
        (self.k() - 1)
            .saturating_mul(rows_per_unit)
            .saturating_add(1)
    }

    /// Writes an original count, or a phrase if it or the rest of `total` is too small to show.
    fn safe_count(&self, count: u64, total: u64) -> String {
        let fewest_rows = self.fewest_rows();
        if is_small(count, fewest_rows) {
            format!("under {}", grouped_digits(fewest_rows))
        } else if is_small(total - count, fewest_rows) {
            "nearly all".into()
        } else {
            grouped_digits(count)
        }
    }

    /// What the size of a class counts.
    fn size_noun(&self) -> &'static str {
        if self.largest_unit.is_some() {
            "units"
        } else {
            "rows"
        }
    }

    /// The outcome of each of k, l and t that was demanded, over all sensitive columns.
    fn outcomes(&self) -> Vec<Outcome> {
        let after = self.risk(Side::After);
        let mut outcomes = Vec::new();
        if let Some(balance) = self.swap {
            outcomes.push(Outcome {
                demand: "an exact swap within each group".into(),
                is_met: balance.is_even(),
            });
        }
        if let Some(k) = self.demanded_k() {
            outcomes.push(Outcome {
                demand: format!("k = {k}"),
                is_met: after.k() >= k,
            });
        }
        if let Some(l) = self.demands.l {
            outcomes.push(Outcome {
                demand: format!("l = {l}"),
                is_met: after
                    .exposures
                    .iter()
                    .all(|exposure| exposure.meets_l(self.demands)),
            });
        }
        if let Some(t) = self.demands.t {
            outcomes.push(Outcome {
                demand: format!("t = {t}"),
                is_met: after
                    .exposures
                    .iter()
                    .all(|exposure| exposure.meets_t(self.demands)),
            });
        }
        outcomes
    }

    fn verdict(&self) -> String {
        let after = self.risk(Side::After);
        let mut met = Vec::new();
        let mut missed = Vec::new();
        for outcome in self.outcomes() {
            if outcome.is_met {
                met.push(outcome.demand);
            } else {
                missed.push(outcome.demand);
            }
        }

        let sentence = if !missed.is_empty() {
            format!("The published table does not meet {}.", missed.join(", "))
        } else if after.k() < 2 {
            "The published table is not k-anonymous: some classes have a size of 1.".into()
        } else if self.swap.is_some() {
            format!("The groups of the published table meet {}.", met.join(", "))
        } else if !met.is_empty() {
            format!("The published table meets {}.", met.join(", "))
        } else {
            format!(
                "Every class of the published table has at least {} {}.",
                after.k(),
                self.size_noun()
            )
        };
        let is_failure = !missed.is_empty() || after.k() < 2;
        let css_class = if is_failure {
            "verdict missed"
        } else {
            "verdict"
        };
        let rows = grouped_digits(after.rows());
        let loss = mean_loss(self.changes());
        format!(
            "<p class=\"{css_class}\">{sentence} It has {rows} rows, and an information loss of \
             {loss:.4}.</p>\n"
        )
    }

    /// What a reader must know beside the verdict.
    fn cautions(&self) -> String {
        let mut sentences = Vec::new();
        if self.swap.is_some() {
            sentences.push(SWAP_CAUTION.to_owned());
        }
        if let Some(identifiers) = describe_identifiers(self.unchanged) {
            sentences.push(format!("Take care: {identifiers}."));
        }
        let paragraph = |text: &String| format!("<p class=\"caution\">{}</p>\n", escape(text));
        sentences.iter().map(paragraph).collect()
    }

    fn settings_table(&self) -> String {
        let setting = |name: &str, value: &str| row(name, &cell(&escape(value)));
        let mut rows = String::new();
        for (name, value) in &self.settings {
            rows += &setting(name, value);
        }
        for change in self.changes() {
            rows += &setting("attribute", &describe_column(&change.name, &change.kind));
        }
        for (exposure, kind) in self.risk(Side::After).exposures.iter().zip(&self.sensitive) {
            rows += &setting("sensitive", &describe_column(&exposure.name, kind));
        }
        rows += &setting("marginality", env!("CARGO_PKG_VERSION"));
        table("settings", &[], &rows)
    }

    fn risk_table(&self) -> String {
        let after = self.risk(Side::After);
        let k_name = format!("k, the fewest {} in a class", self.size_noun());
        let k_outcome = self.demanded_k().map(|k| Outcome {
            demand: format!("at least {k}"),
            is_met: after.k() >= k,
        });
        let unique_rows = |risk: &Risk| self.safe_count(risk.unique_rows(), risk.rows());

        let mut rows = self.risk_row(&k_name, |risk| grouped_digits(risk.k()), k_outcome);
        rows += &self.risk_row("classes", |risk| grouped_digits(risk.classes), None);
        rows += &self.risk_row("unique rows", unique_rows, None);
        rows += &self.risk_row(
            "highest risk",
            |risk| format!("{:.4}", risk.highest_risk),
            None,
        );
        rows += &self.risk_row("mean risk", |risk| format!("{:.4}", risk.mean_risk()), None);
        for (column, exposure) in after.exposures.iter().enumerate() {
            rows += &self.exposure_rows(column, exposure);
        }

        let headings = [
            Heading::Plain(""),
            Heading::Number("before"),
            Heading::Number("after"),
            Heading::Plain("asked"),
        ];
        table("risk", &headings, &rows)
    }

    /// The rows on one sensitive column, whose exposure in the published table is `after`.
    fn exposure_rows(&self, column: usize, after: &Exposure) -> String {
        let l_outcome = self.demands.l.map(|l| Outcome {
            demand: format!("at least {l}"),
            is_met: after.meets_l(self.demands),
        });
        let t_outcome = self.demands.t.map(|t| Outcome {
            demand: format!("at most {t}"),
            is_met: after.meets_t(self.demands),
        });
        let l = |risk: &Risk| risk.exposures[column].l.to_string();
        let entropy_l = |risk: &Risk| format!("{:.2}", risk.exposures[column].entropy_l);
        let t = |risk: &Risk| format!("{:.4}", risk.exposures[column].t);

        let name = &after.name;
        let mut rows = self.risk_row(&format!("l of {name}"), l, l_outcome);
        rows += &self.risk_row(&format!("entropy l of {name}"), entropy_l, None);
        rows += &self.risk_row(&format!("t of {name}"), t, t_outcome);
        rows
    }

    /// A row with one figure before and after, and with what was demanded of it.
    fn risk_row(
        &self,
        name: &str,
        figure: impl Fn(&Risk) -> String,
        outcome: Option<Outcome>,
    ) -> String {
        let before = number_cell(&figure(self.risk(Side::Before)));
        let after = number_cell(&figure(self.risk(Side::After)));
        let asked = match outcome {
            Some(outcome) if outcome.is_met => cell(&format!("{}: met", outcome.demand)),
            Some(outcome) => format!("<td class=\"missed\">{}: not met</td>", outcome.demand),
            None => cell(""),
        };
        row(name, &format!("{before}{after}{asked}"))
    }

    fn risk_note(&self) -> String {
        let mut text = format!(
            "A class is the rows that share {}. A row's risk is the chance that someone who knows \
             those picks it out.",
            quote_list(&self.class_columns, usize::MAX)
        );
        if self.swap.is_some() {
            text += SWAP_EXPLAINED;
        }
        if !self.risk(Side::After).exposures.is_empty() {
            text += L_AND_T_EXPLAINED;
        }
        note(&text)
    }

    fn class_size_table(&self, side: Side) -> String {
        let risk = self.risk(side);
        let mut rows = String::new();
        for band in class_sizes::bands(&risk.rows_by_size, self.k(), self.fewest_rows()) {
            let mut cells = number_cell(&grouped_digits(band.rows));
            cells += &cell(&bar(side, band.rows as f64 / risk.rows() as f64));
            rows += &row(&band.label, &cells);
        }

        let sizes = format!("{} in a class, {}", self.size_noun(), side.word());
        let headings = [
            Heading::Plain(&sizes),
            Heading::Number("rows"),
            Heading::Plain(""),
        ];
        table(&format!("sizes-{}", side.word()), &headings, &rows)
    }

    fn distributions(&self) -> String {
        let mut html = note(&format!(
            "Values are taken together until they have at least {} original rows, so that no \
             smaller count can be read or worked out. A branch counts all that is below it, and a \
             range counts as its middle.",
            grouped_digits(self.fewest_rows())
        ));
        for (change, distribution) in self.attributes {
            html += &format!("<h3>{}</h3>\n", escape(&change.name));
            html += &bar_chart(&distribution.bars(self.fewest_rows()));
        }
        html
    }
}

/// Names a column and its kind, as in `grade: ordinal, 5 levels`.
fn describe_column(name: &str, kind: &Kind) -> String {
    match kind {
        Kind::Hierarchical(nodes) if nodes.hierarchy.is_flat() => format!("{name}: flat"),
        Kind::Hierarchical(nodes) => {
            let size = count_with_noun(nodes.len(), "node", "nodes");
            format!(
                "{name}: hierarchy of {size}, depth {}",
                nodes.hierarchy.depth()
            )
        }
        Kind::Numeric => format!("{name}: numeric"),
        Kind::Ordinal(levels) => {
            let size = count_with_noun(levels.by_rank.len(), "level", "levels");
            format!("{name}: ordinal, {size}")
        }
    }
}
