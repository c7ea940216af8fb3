//! What the user should be warned of in a release that meets its demands.

use crate::anonymize::input::choices::OptionNames;
use crate::anonymize::input::constancy::Variation;
use crate::anonymize::input::numbering::items_by_class;
use crate::anonymize::input::request::Request;
use crate::anonymize::input::table::Table;
use crate::anonymize::pipeline::{Microaggregation, Replacement};
use crate::anonymize::publish::spans::Replace;
use crate::base::error::{count_with_noun, quote_list};

const MOST_NAMED_COLUMNS: usize = 10;

/// Gathered from the table, or from one part after another.
pub(crate) struct Cautions {
    names: Vec<String>,
    replace: Replace,
    /// For each attribute, how much it differs within units.
    variations: Vec<Variation>,
    /// A centre is *thin* if it rests on fewer than k real values, since the other rows are null or
    /// weigh nothing. This counts the groups with one, and says which attributes have them.
    groups_with_thin_centres: u64,
    has_thin_centres: Vec<bool>,
    has_weightless_rows: bool,
}

impl Cautions {
    pub fn new(attribute_names: Vec<String>, replace: Replace) -> Self {
        Self {
            variations: vec![Variation::default(); attribute_names.len()],
            has_thin_centres: vec![false; attribute_names.len()],
            groups_with_thin_centres: 0,
            has_weightless_rows: false,
            names: attribute_names,
            replace,
        }
    }

    pub fn add(&mut self, table: &Table, request: &Request, masked: &Microaggregation) {
        // A swap leaves each row values of its own.
        let Replacement::Spans(spans) = &masked.replacement else {
            return;
        };
        if !request.has_per_row() {
            Variation::add_table(&mut self.variations, table);
        }

        let weights = request.centre_weights(&table.weights);
        self.has_weightless_rows |= weights.is_some_and(|weights| weights.contains(&0.0));
        let mut points = table
            .attributes
            .iter()
            .flat_map(|attribute| &attribute.points);
        let may_be_thin = self.has_weightless_rows || points.any(|point| point.is_nan());
        if self.replace != Replace::Centre || !may_be_thin {
            return;
        }

        let mut is_thin_by_group = vec![false; spans[0].len()];
        for (index, attribute) in table.attributes.iter().enumerate() {
            let group_of_row = masked.groups_behind(request, index);
            for mut rows in items_by_class(group_of_row) {
                let first_group = masked.group_of_row[rows[0] as usize] as usize;
                let (centre, _) = spans[index][first_group];

                rows.retain(|&row| !attribute.points[row as usize].is_nan());
                // Where all weights are zero, the centre is not weighted.
                let weighs = |row: &u32| weights.is_none_or(|weights| weights[*row as usize] > 0.0);
                if rows.iter().any(weighs) {
                    rows.retain(weighs);
                }
                if !centre.is_nan() && table.count_units(&rows) < request.demands.k {
                    is_thin_by_group[first_group] = true;
                    self.has_thin_centres[index] = true;
                }
            }
        }
        self.groups_with_thin_centres +=
            is_thin_by_group.iter().filter(|&&is_thin| is_thin).count() as u64;
    }

    pub fn warnings(&self, options: &OptionNames) -> Vec<String> {
        let mut warnings = Vec::new();

        if let Some(names) =
            self.names_where(self.variations.iter().map(|variation| variation.is_usual()))
        {
            warnings.push(format!(
                "the rows of most units differ in {names}, but will all get one value there; to \
                 keep them apart, as for the members of a household, list those in {}",
                options.per_row
            ));
        }

        if let Some(names) = self.names_where(self.has_thin_centres.iter().copied()) {
            let remedy = if self.has_weightless_rows {
                format!(
                    "the other rows are null or have no weight; add {}, and remove rows \
                     without weight",
                    options.keep_nulls
                )
            } else {
                format!("the other rows are null; add {}", options.keep_nulls)
            };
            warnings.push(format!(
                "in {}, what is published for {names} rests on fewer than k real values, and may \
                 be one person's own, since {remedy}",
                count_with_noun(self.groups_with_thin_centres as usize, "group", "groups")
            ));
        }
        warnings
    }

    fn names_where(&self, is_meant: impl Iterator<Item = bool>) -> Option<String> {
        let meant = self
            .names
            .iter()
            .zip(is_meant)
            .filter(|&(_, is_meant)| is_meant);
        let names: Vec<&String> = meant.map(|(name, _)| name).collect();
        (!names.is_empty()).then(|| quote_list(names, MOST_NAMED_COLUMNS))
    }
}
