//! Sorting by a number. Each comparison of its own would compile a whole sort of its own.

pub trait SortByValue<T> {
    /// Into the rising order of [`f64::total_cmp`]. Equal ones keep their order.
    fn sort_by_value(&mut self, value: impl FnMut(&T) -> f64);
}

impl<T> SortByValue<T> for [T] {
    fn sort_by_value(&mut self, value: impl FnMut(&T) -> f64) {
        let keys = self.iter().map(value).zip(0..).collect();
        sort_with(keys, &mut |i, j| self.swap(i, j));
    }
}

#[inline(never)]
fn sort_with(mut keys: Vec<(f64, usize)>, swap: &mut dyn FnMut(usize, usize)) {
    keys.sort_by(|a, b| a.0.total_cmp(&b.0));
    // Each cycle of the permutation is walked once, and its places are marked as done.
    for first in 0..keys.len() {
        let mut place = first;
        while keys[place].1 != first && keys[place].1 != place {
            let source = std::mem::replace(&mut keys[place].1, place);
            swap(place, source);
            place = source;
        }
        keys[place].1 = place;
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn it_is_the_standard_stable_sort(values in prop::collection::vec(-5..5, 0..40)) {
            let mut ours: Vec<_> = values.into_iter().map(f64::from).enumerate().collect();
            let mut standard = ours.clone();
            ours.sort_by_value(|own| -own.1);
            standard.sort_by(|a, b| b.1.total_cmp(&a.1));
            prop_assert_eq!(ours, standard);
        }
    }
}
