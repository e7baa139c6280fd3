//! What the model of the error knows of a sample: how large each source of error could be, and the
//! traits that say how far each applies.

use super::diagnostics::{Diagnostics, log_ratio};
use super::halfway::Halfway;
use super::tuning::TUNING;
use super::{axes, slabs};
use crate::kernel::{Decay, corner_height};
use crate::model::{Mirrored, log_product};
use crate::nodes::Nodes;
use crate::nodes::dual::MOST_DIMENSIONS;

/// A number, under its name in the model's table.
pub type Named = (&'static str, f64);

/// The names of the classes of rule, each of which has weights of its own.
pub const CLASSES: [&str; 4] = ["net", "baker", "jacobian", "periodic"];

pub struct Measurements {
    /// A place in [`CLASSES`].
    pub class: usize,
    /// The first is the kernel's own deviation.
    pub sources: [Named; 9],
    /// Logarithms, shares and flags, none of which depends on the values' unit.
    pub traits: [Named; 33],
}

impl Measurements {
    /// Unless `is_thorough`, the slow search for jumps is left out.
    pub fn of(sample: &Diagnostics, is_thorough: bool) -> Self {
        let Diagnostics { model, kernel, eigenvalues, summary, unit, textbook, .. } = *sample;
        let (n, even, tested) = (sample.size() as f64, sample.even_deviation(), sample.tested());
        let (deviation, (coordinates, stray)) =
            (sample.kernel_deviation(even), sample.coordinates());
        let is_power_law = model.orders().decay == Decay::Power;
        let order = if is_power_law { kernel.order } else { model.smoothest_order };
        let halfway = Halfway::of(sample, &coordinates, deviation);
        // Under a power law of index k, what lies beyond every sample is about k/(1 − k) times the
        // largest value, over n.
        let (middle, index) =
            (0.5 * summary.mean, summary.tail_index.min(TUNING.largest_tail_index));
        let extreme =
            (0.5 * summary.highest - middle).max(middle - 0.5 * summary.lowest) / unit / n;
        let jump = match model.nodes() {
            _ if !is_thorough => 0.0,
            Nodes::Sobol(net) => {
                // An event has an edge in each coordinate that matters, though the slabs may not show it.
                let edges = if summary.has_two_values {
                    coordinates.len().min(TUNING.most_edges)
                } else {
                    0
                };
                slabs::jumps(net, sample.coefficients, deviation)
                    .max(2.0 * extreme * (edges as f64).sqrt())
            }
            Nodes::Lattice(lattice) => axes::jump(sample, lattice, &coordinates),
        };
        // Antithetic pairs cancel a jump near the centre everywhere but in a sliver that no point may
        // have hit. So the odd frequencies count if they are rough.
        let (rough, smooth) = TUNING.rough_orders;
        let roughness = ((smooth - order) / (smooth - rough)).clamp(0.0, 1.0);
        let odd = roughness * (textbook * textbook - even * even).max(0.0).sqrt();
        let sources = [
            ("kernel", deviation),
            ("odd", odd),
            ("nearest", tested.nearest),
            ("weakest", tested.weakest),
            ("typical", tested.typical),
            ("halfway", halfway.largest),
            ("surprising", halfway.surprising),
            ("jump", jump),
            ("tail", extreme * index / (1.0 - index)),
        ];

        let (class, is_usual) = match model.nodes() {
            Nodes::Sobol(net) => (0, net.interlacing() == 1),
            Nodes::Lattice(_) if model.mirrored != Mirrored::None => {
                (1, model.kernel.on_lattice().shows_kinks())
            }
            Nodes::Lattice(_) => {
                (if model.has_jacobian { 2 } else { 3 }, model.kernel.on_lattice().shows_kinks())
            }
        };
        let corner = kernel.corners.iter().copied().fold(0.0, f64::max);
        let beside_kernel = |size: f64| log_ratio(size, deviation);
        let flag = |is_so: bool| f64::from(u8::from(is_so));
        let traits = [
            ("size", libm::log(n)),
            ("order", libm::log(order)),
            ("order_share", libm::log(order / model.smoothest_order)),
            ("smoothest_order", libm::log(model.smoothest_order)),
            ("corner_frequency", corner_height(corner)),
            ("interaction", libm::log(log_product(&kernel.shape))),
            ("heavy_coordinates", libm::log(kernel.coordinates())),
            ("coordinates", libm::log(coordinates.len() as f64)),
            ("is_line", flag(coordinates.len() == 1)),
            ("is_plane", flag(coordinates.len() == 2)),
            ("is_constrained", flag(model.is_constrained)),
            ("is_unusual", flag(!is_usual)),
            ("is_extended", flag(sample.is_extended)),
            ("is_partly_mirrored", flag(model.mirrored == Mirrored::Some)),
            ("has_symmetries", flag(!kernel.symmetries.is_empty())),
            ("round_off_share", eigenvalues.floor_share()),
            ("stray_effect", libm::log(stray)),
            ("kurtosis", libm::log(tested.kurtosis.max(1.0))),
            ("odd_over_even", log_ratio(textbook, even)),
            ("tested_excess", beside_kernel(tested.deviation)),
            ("nearest_excess", beside_kernel(tested.nearest)),
            ("weakest_excess", beside_kernel(tested.by_weakest)),
            ("weakest_size", beside_kernel(tested.weakest)),
            ("typical_size", beside_kernel(tested.typical)),
            (
                "halfway_size",
                if halfway.length > 0.0 { beside_kernel(halfway.largest) } else { 0.0 },
            ),
            ("halfway_excess", halfway.most_excess),
            ("halfway_mean_excess", halfway.mean_excess),
            ("dual_length", libm::log1p(halfway.length)),
            ("has_many_coordinates", flag(coordinates.len() > MOST_DIMENSIONS)),
            ("extreme_size", beside_kernel(extreme)),
            ("tail_index", index),
            ("concentration", log_ratio(summary.concentration, 1.0)),
            ("has_two_values", flag(summary.has_two_values)),
        ];
        Self { class, sources, traits }
    }

    /// The kernel's own deviation.
    pub fn kernel(&self) -> f64 {
        self.sources[0].1
    }
}
