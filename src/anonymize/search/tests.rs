//! The invariants of the whole search, checked by brute force on synthetic surveys.

use std::collections::BTreeSet;
use std::sync::atomic::Ordering::Relaxed;

use super::records::{Record, Records};
use super::strata;
use crate::anonymize::input::table::Table;
use crate::anonymize::synthetic::{DIAGNOSES, Person, numeric_column, people, request, survey};
use crate::base::progress::Progress;
use crate::column::points::Kind;

/// The loss of a group around its best centre, with scales and importances of 1.
pub(super) fn brute_force_loss(records: &Records, group: &[Record]) -> f64 {
    let mut total_loss = 0.0;
    for (index, axis) in records.axes.iter().enumerate() {
        let points = || group.iter().map(|&record| records.points(record)[index]);
        let values: Vec<f64> = points().filter(|point| !point.is_nan()).collect();
        let loss_around = |centre: f64| -> f64 {
            points()
                .map(|point| axis.kind.loss(point, centre, 1.0))
                .sum()
        };
        total_loss += if let Kind::Hierarchical(_) = axis.kind {
            let losses = values.into_iter().map(loss_around);
            losses.reduce(f64::min).unwrap_or(0.0)
        } else {
            loss_around(values.iter().sum::<f64>() / values.len() as f64)
        };
    }
    total_loss
}

/// Runs the search, and returns the people of each group.
fn find_groups(
    people: &[Person],
    table: &Table,
    k: usize,
    l: Option<usize>,
    t: Option<f64>,
) -> Vec<Vec<Person>> {
    let request = request(table, k, l, t);
    let progress = Progress::default();
    let group_of_row = strata::assign_groups(table, &request, None, &progress).unwrap();

    assert_eq!(group_of_row.len(), people.len());
    let steps_per_row = strata::steps_per_row(&request, table.unit.is_some());
    assert_eq!(progress.steps.load(Relaxed), people.len() * steps_per_row);

    let group_count = group_of_row.iter().max().unwrap() + 1;
    let mut groups = vec![Vec::new(); group_count as usize];
    for (person, group) in people.iter().zip(group_of_row) {
        groups[group as usize].push(person.clone());
    }
    groups
}

fn count_distinct<T: Ord>(people: &[Person], value: impl Fn(&Person) -> T) -> usize {
    people.iter().map(value).collect::<BTreeSet<T>>().len()
}

/// The greater of a group's earth mover's distances in diagnosis and in income, by the definitions.
fn brute_force_t(group: &[Person], everyone: &[Person]) -> f64 {
    let gap_in_shares = |is_counted: &dyn Fn(&&Person) -> bool| {
        let share = |people: &[Person]| {
            people.iter().filter(is_counted).count() as f64 / people.len() as f64
        };
        (share(group) - share(everyone)).abs()
    };
    let diagnosis_gaps =
        DIAGNOSES.map(|diagnosis| gap_in_shares(&|person| person.diagnosis == diagnosis));
    let income_gaps =
        [0.0, 1.0, 2.0, 3.0].map(|income| gap_in_shares(&|person| person.income <= income));

    let diagnosis_t = diagnosis_gaps.iter().sum::<f64>() / 2.0;
    let income_t = income_gaps.iter().sum::<f64>() / 4.0;
    diagnosis_t.max(income_t)
}

#[test]
fn groups_have_k_rows_and_stay_within_a_stratum() {
    let people = people(400, 1);
    for k in [2, 5, 30] {
        let groups = find_groups(&people, &survey(&people), k, None, None);

        assert!(groups.len() >= people.len() / (2 * k));
        for group in &groups {
            assert!(group.len() >= k);
            assert_eq!(count_distinct(group, |person| person.region), 1);
        }
    }
}

#[test]
fn groups_meet_l_in_each_sensitive_column() {
    let people = people(160, 2);
    let groups = find_groups(&people, &survey(&people), 3, Some(3), None);

    assert!(groups.len() >= 20);
    for group in &groups {
        assert!(count_distinct(group, |person| person.diagnosis) >= 3);
        assert!(count_distinct(group, |person| person.income.to_bits()) >= 3);
    }
}

#[test]
fn groups_meet_t_against_the_whole_table() {
    let people = people(100, 3);
    let groups = find_groups(&people, &survey(&people), 3, None, Some(0.2));

    assert!(groups.len() >= 10);
    for group in &groups {
        assert!(group.len() >= 3);
        assert!(brute_force_t(group, &people) <= 0.2 + 1e-12);
    }
}

#[test]
fn a_household_stays_together_and_k_counts_households() {
    let people = people(160, 4);
    let households: Vec<f64> = people.iter().map(|person| person.household).collect();
    let table = Table {
        unit: Some(numeric_column("household", &households)),
        ..survey(&people)
    };
    for group in find_groups(&people, &table, 3, Some(2), None) {
        let household_count = count_distinct(&group, |person| person.household.to_bits());
        assert!(household_count >= 3);
        // Every household has two people, so none is missing one.
        assert_eq!(group.len(), 2 * household_count);
    }
}

#[test]
fn the_groups_do_not_depend_on_the_order_of_rows() {
    let describe_person = |person: &Person| {
        let Person {
            region,
            job,
            age,
            diagnosis,
            income,
            ..
        } = person;
        format!("{region} {job} {age} {diagnosis} {income}")
    };
    let describe_groups = |people: &[Person]| {
        let mut descriptions = Vec::new();
        for group in find_groups(people, &survey(people), 3, Some(2), None) {
            let mut description: Vec<String> = group.iter().map(describe_person).collect();
            description.sort();
            descriptions.push(description);
        }
        descriptions.sort();
        descriptions
    };

    let people = people(120, 5);
    let mut shuffled = people.clone();
    fastrand::Rng::with_seed(5).shuffle(&mut shuffled);
    assert_eq!(describe_groups(&people), describe_groups(&shuffled));
}

#[test]
fn a_demand_that_cannot_be_met_names_the_stratum_and_the_best_possible() {
    let table = survey(&people(100, 6));
    let error = |k, l| {
        let request = request(&table, k, l, None);
        let result = strata::assign_groups(&table, &request, None, &Progress::default());
        result.unwrap_err().to_string()
    };
    assert!(error(51, None).contains("the stratum region=\"north\" has only 50 rows"));
    assert!(error(2, Some(5)).contains("the best possible is 4"));
}
