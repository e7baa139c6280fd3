//! The first sample size and the budget: their defaults, and their limits.

use crate::dense::MOST_POINTS;
use crate::error::{Result, ensure};
use crate::text::count;

const FIRST_SIZE: u64 = 256;
const BUDGET: u64 = 1 << 22;
const DENSE_BUDGET: u64 = 1 << 12;
/// The most values that one method holds. Each takes 16 bytes with its transform, so this is 4 GiB.
pub const MOST_VALUES: usize = 1 << 28;

/// The most evaluations that a run may spend.
pub fn budget(n_max: Option<u64>, is_dense: bool) -> Result<usize> {
    let budget = n_max.unwrap_or(if is_dense { DENSE_BUDGET } else { BUDGET });
    ensure!(budget > 0, "n_max must be at least 1, not 0");
    ensure!(
        !is_dense || budget <= MOST_POINTS as u64,
        "the dense method costs n³, so it takes at most 2**14 points, not {}; lower n_max, or use \
         method=\"sobol\" or \"lattice\"",
        count(budget)
    );
    ensure!(
        budget <= 1 << 32,
        "n_max is {}, but no nodes have more than 2**32 points",
        count(budget)
    );
    Ok(budget.try_into().unwrap_or(usize::MAX))
}

/// As the user gave them.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sizes {
    pub n_init: Option<u64>,
    pub n_max: Option<u64>,
}

impl Sizes {
    /// The power of two at or above `n_init`, unless that is over the budget or the nodes' capacity.
    pub(crate) fn first(self, budget: usize, capacity: u64) -> Result<usize> {
        let (wanted, budget) = (self.n_init.unwrap_or(FIRST_SIZE), budget as u64);
        ensure!(wanted > 0, "n_init must be at least 1, not 0");
        ensure!(
            self.n_init.is_none() || wanted <= budget,
            "n_init, {}, is more than n_max, {}",
            count(wanted),
            count(budget)
        );
        let size = wanted.next_power_of_two().min(1 << budget.ilog2());
        ensure!(
            size <= MOST_VALUES as u64,
            "n_init is {}, but a run holds at most 2**28 values",
            count(wanted)
        );
        for (name, given) in [("n_init", self.n_init), ("n_max", self.n_max)] {
            let given = given.unwrap_or(0);
            ensure!(
                given < 2 * capacity,
                "{name} is {}, but these nodes have {} points",
                count(given),
                count(capacity)
            );
        }
        Ok(size.min(capacity) as usize)
    }
}
