//! What the errors of a group's two indices must allow for, besides those of their columns' means.

/// What is known of the variance by which one output's indices are divided.
#[derive(Clone, Copy, Debug)]
pub struct Variance {
    /// That on the group's own nodes, as a share of that on all of them.
    pub seen: f64,
    /// Of that variance.
    pub relative_error: f64,
    /// The rounding error in the values, over their deviation. At 1, nothing else is left.
    pub noise: f64,
}

/// A group's first and total index of one output.
#[derive(Clone, Copy, Debug, Default)]
pub struct Indices {
    pub values: [f64; 2],
    pub errors: [f64; 2],
}

impl Indices {
    /// The error that no number of points removes.
    pub fn rounding(&self, noise: f64) -> f64 {
        noise * (self.values[1].sqrt() + noise)
    }

    /// Within their range and in their order, with errors that hold.
    pub fn completed(mut self, Variance { seen, relative_error, noise }: Variance) -> Self {
        if noise >= 1.0 {
            return Self::default();
        }
        self.values = self.values.map(|own| if own.is_nan() { 0.0 } else { own.clamp(0.0, 1.0) });
        // Variance that only later nodes show may be this group's doing.
        let unseen =
            ((1.0 - seen).abs() - relative_error * seen).clamp(0.0, 1.0) + self.rounding(noise);
        // The variance may be smaller than estimated.
        let widened =
            |error: f64| if relative_error < 1.0 { error / (1.0 - relative_error) } else { 1.0 };
        let [first_error, total_error] = self.errors.map(|own| (widened(own) + unseen).min(1.0));
        // No first index is above its total. If the surer of the two stands for both, both errors hold.
        if self.values[0] > self.values[1] {
            self.values = [self.values[usize::from(first_error >= total_error)]; 2];
        }
        let [first, total] = self.values;
        self.errors = [first_error.min(first.max(total + total_error - first)), total_error];
        self
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::{Indices, Variance};

    proptest! {
        #![proptest_config(crate::testing::seeded())]
        #[test]
        fn intervals_that_held_still_do(
            total in 0.0..1.0_f64,
            share in 0.0..1.0_f64,
            errors in [0.0..0.5_f64, 0.0..0.5],
            misses in [-1.0..1.0_f64, -1.0..1.0],
        ) {
            let truth = [share * total, total];
            let values = [0, 1].map(|k| truth[k] + misses[k] * errors[k]);
            let found = Indices { values, errors }.completed(Variance { seen: 1.0, relative_error: 0.0, noise: 0.0 });
            prop_assert!(0.0 <= found.values[0] && found.values[0] <= found.values[1]);
            for (k, truth) in truth.into_iter().enumerate() {
                prop_assert!((found.values[k] - truth).abs() <= found.errors[k] + 1e-12);
            }
        }
    }
}
