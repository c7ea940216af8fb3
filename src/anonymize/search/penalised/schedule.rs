//! How many rounds the penalised search has, and what happens in each.
//!
//! At first a price rises for a group that falls short and sinks for one that complies, and so
//! seeks the level at which the group just complies. In the closing rounds all prices rise steeply,
//! until a shortfall outweighs any loss.
//!
//! Most rounds under t go into fetching sensitive values from afar. A large stratum in which every
//! neighbourhood has its own fair mix needs few of those, and gets a shorter schedule.

use crate::anonymize::search::costs::PriceFactors;
use crate::anonymize::search::partition::blocks::{BlockCutter, Location};
use crate::anonymize::search::shortfall::DemandChecker;
use crate::anonymize::search::units::{Unit, Units};

/// Up to so many rows, the long schedule takes only seconds.
const MOST_ROWS_FOR_ANY_SCHEDULE: usize = 1 << 15;
const NEIGHBOURHOOD_ROWS: usize = 2048;
/// Neighbourhoods have a fair mix if their mean distance is within this share of t.
const FAIR_SHARE_OF_T: f64 = 0.85;

#[derive(Clone, Copy)]
pub(super) struct Schedule {
    /// Whether the search for k alone runs its rounds first.
    pub refines_first_groups: bool,
    /// Groups grow more readily than they shrink, so they start at this share of the size they
    /// need.
    pub first_size_share: f64,
    pub rounds: usize,
    closing_rounds: usize,
    /// A price of 1 is about the loss of giving one row another's value in one attribute.
    pub first_price: f64,
    seeking_factors: PriceFactors,
    closing_factors: PriceFactors,
    /// How many blocks are shuffled together, round by round. The list repeats.
    shuffled_blocks: &'static [usize],
    /// The rows that a block should at least have.
    pub block_rows: usize,
}

pub(super) const MOST_ROUNDS: usize = 40;

const UNDER_T: Schedule = Schedule {
    refines_first_groups: true,
    first_size_share: 0.5,
    rounds: MOST_ROUNDS,
    closing_rounds: 10,
    first_price: 2.0,
    seeking_factors: PriceFactors::new(1.2, 0.9),
    closing_factors: PriceFactors::new(2.2, 1.8),
    shuffled_blocks: &[2, 32, 1, 4, 2, 1024],
    block_rows: 2048,
};
const UNDER_T_IF_WELL_MIXED: Schedule = Schedule {
    refines_first_groups: false,
    first_size_share: 0.85,
    rounds: 23,
    closing_rounds: 6,
    first_price: 0.6,
    seeking_factors: PriceFactors::new(1.4, 0.8),
    closing_factors: PriceFactors::new(6.0, 3.0),
    shuffled_blocks: &[1, 2, 1, 4],
    ..UNDER_T
};
const UNDER_L: Schedule = Schedule {
    rounds: 18,
    first_price: 1.0,
    block_rows: 1024,
    ..UNDER_T
};
const FOR_UNITS_ALONE: Schedule = Schedule {
    rounds: 5,
    shuffled_blocks: &[1],
    ..UNDER_L
};

impl Schedule {
    pub fn choose(units: &Units, checker: &mut DemandChecker) -> Self {
        let demands = checker.demands();
        match demands.t {
            Some(t) if is_large_and_well_mixed(units, checker, t) => UNDER_T_IF_WELL_MIXED,
            Some(_) => UNDER_T,
            None if demands.l.is_some() => UNDER_L,
            None => FOR_UNITS_ALONE,
        }
    }

    pub fn price_factors(&self, round: usize) -> PriceFactors {
        if round + self.closing_rounds >= self.rounds {
            self.closing_factors
        } else {
            self.seeking_factors
        }
    }

    pub fn shuffled_blocks(&self, round: usize) -> usize {
        self.shuffled_blocks[round % self.shuffled_blocks.len()]
    }
}

fn is_large_and_well_mixed(units: &Units, checker: &mut DemandChecker, t: f64) -> bool {
    if units.records.len() <= MOST_ROWS_FOR_ANY_SCHEDULE {
        return false;
    }
    let cutter = BlockCutter {
        records: units.centres(),
        locate: &|&unit, centres| Location {
            points: centres.points(unit),
            rows: 1,
        },
        max_rows: NEIGHBOURHOOD_ROWS,
        min_items: 1,
        round: 0,
    };

    let mut all_units: Vec<Unit> = (0..units.len() as Unit).collect();
    let mut summed_distance = 0.0;
    for neighbourhood in cutter.cut_into_blocks(&mut all_units) {
        let distance = checker.greatest_distance(&units.distribution(neighbourhood));
        summed_distance += distance * neighbourhood.len() as f64;
    }
    summed_distance <= FAIR_SHARE_OF_T * t * units.len() as f64
}
