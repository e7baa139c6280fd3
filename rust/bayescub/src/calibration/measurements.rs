//! What the model of the error knows of a sample: how large each source of error could be, and the
//! traits that say how far each applies.

use super::diagnostics::{SampleDiagnostics, log_ratio};
use super::halfway::Halfway;
use super::slabs;
use crate::kernel::{Decay, corner_height};
use crate::model::Mirrored;
use crate::nodes::Nodes;
use crate::tuning::TUNING;

/// A number, under its name in the model's table.
pub type Named = (&'static str, f64);

/// Each class of rule has terms of its own: nets, lattices under the baker's map, and other lattices.
pub const CLASSES: [&str; 3] = ["net", "mirrored", "periodic"];

pub struct Measurements {
    /// A place in [`CLASSES`].
    pub class: usize,
    /// The first is the kernel's own deviation.
    pub sources: [Named; 10],
    /// Logarithms, shares and flags, none of which depends on the values' unit.
    pub traits: [Named; 28],
}

impl Measurements {
    /// Unless `is_thorough`, the slow search for jumps is left out.
    pub fn of(sample: &SampleDiagnostics, is_thorough: bool) -> Self {
        let SampleDiagnostics { model, kernel, summary, unit, textbook, .. } = *sample;
        let (n, even, tested) =
            (sample.size() as f64, sample.by_even_frequencies(), sample.tested());
        let (deviation, generators) = (sample.by_kernel(even), sample.generators());
        let halfway = Halfway::of(sample, &generators, deviation);
        // Under a power law of index k, what lies beyond every sample is about k/(1 − k) times the
        // largest value, over n.
        let (middle, index) =
            (0.5 * summary.mean, summary.tail_index.min(TUNING.largest_tail_index));
        let extreme =
            (0.5 * summary.highest - middle).max(middle - 0.5 * summary.lowest) / unit / n;
        let (class, is_usual, [jump, end]) = match model.nodes() {
            Nodes::Sobol(net) => {
                let jump = is_thorough.then(|| slabs::jumps(net, sample.coefficients, deviation));
                (0, net.interlacing() == 1, jump.unwrap_or_default())
            }
            Nodes::Lattice(_) => {
                let class = if model.mirrored == Mirrored::None { 2 } else { 1 };
                (class, model.kernel.on_lattice().shows_kinks(), [0.0; 2])
            }
        };
        let sources = [
            ("kernel", deviation),
            // Antithetic pairs cancel a jump near the centre everywhere but in a sliver that no point
            // may have hit. Then the odd frequencies count too.
            ("unpaired", textbook),
            ("nearest", tested.by_nearest),
            ("weakest", tested.weakest),
            ("typical", tested.typical),
            ("halfway", halfway.largest),
            ("surprising", halfway.surprising),
            ("jump", jump),
            ("end", end),
            ("tail", extreme * index / (1.0 - index)),
        ];

        let is_power_law = model.orders().decay == Decay::Power;
        let order = if is_power_law { kernel.order } else { model.smoothest_order };
        let corner = kernel.corners.iter().copied().fold(0.0, f64::max);
        let (beside_kernel, flag) = (|size| log_ratio(size, deviation), f64::from);
        let traits = [
            ("size", libm::log(n)),
            ("order", libm::log(order)),
            ("order_share", order / model.smoothest_order),
            ("smoothest_order", libm::log(model.smoothest_order)),
            ("corner_frequency", corner_height(corner)),
            ("total_weight", log_ratio(kernel.shape.iter().sum(), 1.0)),
            ("heavy_coordinates", log_ratio(kernel.coordinates(), 1.0)),
            ("coordinates", libm::log(generators.len().max(1) as f64)),
            ("is_line", flag(kernel.shape.len() == 1)),
            ("is_plane", flag(kernel.shape.len() == 2)),
            ("is_constrained", flag(model.is_constrained)),
            ("is_unusual", flag(!is_usual)),
            ("is_extended", flag(sample.is_extended)),
            ("is_partly_mirrored", flag(model.mirrored == Mirrored::Some)),
            ("is_periodized", flag(model.is_periodized)),
            ("has_symmetries", flag(!kernel.symmetries.is_empty())),
            ("has_two_values", flag(summary.has_two_values)),
            ("tail_index", index),
            ("kurtosis", libm::log(tested.kurtosis.max(1.0))),
            ("odd_size", log_ratio(textbook, even)),
            ("typical_size", beside_kernel(tested.typical)),
            ("weakest_size", beside_kernel(tested.weakest)),
            ("extreme_size", beside_kernel(extreme)),
            (
                "halfway_size",
                if halfway.largest > 0.0 { beside_kernel(halfway.largest) } else { 0.0 },
            ),
            ("nearest_excess", beside_kernel(tested.by_nearest)),
            ("weakest_excess", beside_kernel(tested.by_weakest)),
            ("halfway_excess", halfway.mean_excess),
            ("surprise", halfway.surprise),
        ];
        Self { class, sources, traits }
    }

    /// The kernel's own deviation.
    pub fn kernel(&self) -> f64 {
        self.sources[0].1
    }
}
