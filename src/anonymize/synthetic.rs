//! Synthetic columns and tables for the unit tests of this folder.

use super::input::demands::Demands;
use super::input::request::Request;
use super::input::sensitive::Sensitive;
use super::input::table::Table;
use crate::column::points::{Attribute, Kind};
use crate::hierarchy::Hierarchy;
use crate::hierarchy::nodes::Nodes;

pub(super) fn numeric_column(name: &str, points: &[f64]) -> Attribute {
    Attribute {
        name: name.into(),
        kind: Kind::Numeric,
        points: points.to_vec(),
    }
}

pub(super) fn flat_column(name: &str, values: &[&str]) -> Attribute {
    let nodes = Nodes::new(&Hierarchy::flat());
    let points = values
        .iter()
        .map(|value| f64::from(nodes.flat_node(value).unwrap().unwrap()))
        .collect();
    Attribute {
        name: name.into(),
        kind: Kind::Hierarchical(nodes),
        points,
    }
}

/// A hierarchical column from one path per row, such as `lung/flu`. Its tree has just those paths.
pub(super) fn tree_column(name: &str, paths: &[&str]) -> Attribute {
    let hierarchy = Hierarchy::from_paths(paths, "/").unwrap();
    let tree = hierarchy.tree();
    let leaf_point = |path: &&str| {
        let label = path.rsplit('/').next().unwrap();
        let leaf = tree.nodes().find(|&node| tree.label(node) == label);
        f64::from(leaf.unwrap())
    };
    Attribute {
        name: name.into(),
        kind: Kind::Hierarchical(Nodes::new(&hierarchy)),
        points: paths.iter().map(leaf_point).collect(),
    }
}

/// One row of a synthetic survey.
#[derive(Clone)]
pub(super) struct Person {
    pub job: &'static str,
    /// NaN for about one in twenty.
    pub age: f64,
    pub region: &'static str,
    pub household: f64,
    pub diagnosis: &'static str,
    /// One of five brackets, from 0 to 4. It rises with age, so near rows alone do not meet t.
    pub income: f64,
}

pub(super) const DIAGNOSES: [&str; 4] = ["cold", "flu", "gout", "sprain"];

/// People in households of two, each of which lies in one region.
pub(super) fn people(count: usize, seed: u64) -> Vec<Person> {
    let jobs = ["care/nurse", "care/doctor", "trade/baker", "trade/smith"];
    let mut random = fastrand::Rng::with_seed(seed);
    let mut people = Vec::new();
    for row in 0..count {
        let household = row / 2;
        let age = random.u32(20..80);
        let is_age_known = random.u32(..20) > 0;
        people.push(Person {
            job: random.choice(jobs).unwrap(),
            age: if is_age_known { age.into() } else { f64::NAN },
            region: ["north", "south"][household % 2],
            household: household as f64,
            diagnosis: random.choice(DIAGNOSES).unwrap(),
            income: f64::from(age / 20 - 1 + random.u32(..3)),
        });
    }
    people
}

/// The people as a table: job and age are attributes, diagnosis and income are sensitive, and the
/// region is the stratum.
pub(super) fn survey(people: &[Person]) -> Table {
    let jobs: Vec<_> = people.iter().map(|person| person.job).collect();
    let ages: Vec<_> = people.iter().map(|person| person.age).collect();
    let regions: Vec<_> = people.iter().map(|person| person.region).collect();
    let diagnoses: Vec<_> = people.iter().map(|person| person.diagnosis).collect();
    let incomes: Vec<_> = people.iter().map(|person| person.income).collect();
    Table {
        attributes: vec![tree_column("job", &jobs), numeric_column("age", &ages)],
        sensitive: vec![
            flat_column("diagnosis", &diagnoses),
            numeric_column("income", &incomes),
        ],
        strata: vec![flat_column("region", &regions)],
        ..Table::default()
    }
}

/// A request in which all attributes are equally important.
pub(super) fn request(table: &Table, k: usize, l: Option<usize>, t: Option<f64>) -> Request {
    let sensitive = Sensitive::from_columns(&table.sensitive).unwrap();
    Request::new(
        Demands { k, l, t },
        sensitive,
        vec![1.0; table.attributes.len()],
    )
}

#[track_caller]
pub(super) fn assert_close(actual: f64, expected: f64) {
    let is_close = (actual - expected).abs() < 1e-12;
    assert!(is_close, "expected {expected}, but found {actual}");
}
