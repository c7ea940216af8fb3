//! The few cheapest candidates of many, kept without allocating.

/// Up to `CAPACITY` items, cheapest first. Of items that cost the same, the earlier offer wins.
#[derive(Clone)]
pub(super) struct Shortlist<T, const CAPACITY: usize> {
    slots: [Slot<T>; CAPACITY],
}

#[derive(Clone, Copy)]
struct Slot<T> {
    cost: f32,
    item: Option<T>,
}

impl<T: Copy, const CAPACITY: usize> Shortlist<T, CAPACITY> {
    /// An empty list that takes only items which cost less than `bound`.
    pub fn with_bound(bound: f32) -> Self {
        let empty = Slot {
            cost: bound,
            item: None,
        };
        Self {
            slots: [empty; CAPACITY],
        }
    }

    /// The cheapest of some items with their costs. An infinite cost rules an item out.
    #[inline]
    pub fn from_costs(candidates: impl Iterator<Item = (f32, T)>) -> Self {
        let mut shortlist = Self::with_bound(f32::INFINITY);
        for (cost, item) in candidates {
            shortlist.offer(cost, item);
        }
        shortlist
    }

    /// Takes the item if it costs less than the bound. A full list drops its dearest for it.
    #[inline]
    pub fn offer(&mut self, cost: f32, item: T) {
        if cost < self.bound() {
            let mut position = CAPACITY - 1;
            while position > 0 && cost < self.slots[position - 1].cost {
                self.slots[position] = self.slots[position - 1];
                position -= 1;
            }
            self.slots[position] = Slot {
                cost,
                item: Some(item),
            };
        }
    }

    /// What an item must cost less than to be taken.
    #[inline]
    pub fn bound(&self) -> f32 {
        self.slots[CAPACITY - 1].cost
    }

    /// The cost of the cheapest item, or the bound if there is none.
    #[inline]
    pub fn least_cost(&self) -> f32 {
        self.slots[0].cost
    }

    /// The items, cheapest first.
    pub fn items(&self) -> impl Iterator<Item = T> + use<T, CAPACITY> {
        self.slots.into_iter().filter_map(|slot| slot.item)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cheapest_are_kept_and_ties_go_to_the_earlier() {
        let costs = [(3.0, 'a'), (1.0, 'b'), (3.0, 'c'), (2.0, 'd')];
        let shortlist = Shortlist::<char, 3>::from_costs(costs.into_iter());

        assert_eq!(shortlist.items().collect::<String>(), "bda");
        assert_eq!(shortlist.least_cost(), 1.0);
        assert_eq!(shortlist.bound(), 3.0);
    }
}
