//! The numbers of the error bar and of the schedule that are set by hand.

/// The weights of the model of the error are fitted to measurements that these define. So after a
/// change to any but the schedule's, fit them again with `benches/error_model.py`.
pub struct Tuning {
    // What is measured of any sample.
    /// At most this many frequencies test the kernel,
    pub tested_frequencies: usize,
    /// and this many of them are nearest to the mean.
    pub nearest_frequencies: usize,
    /// The weakest are one in eight of them, but no more than this many. A median of fewer counts for
    /// less, and an octave along an axis is sampled at this many.
    pub enough_frequencies: usize,
    /// A coordinate does not matter if it has less than this share of the heaviest weight.
    pub negligible_weight: f64,
    /// Nearer to 1, the allowance for a tail would be unbounded, and the interval is void anyway.
    pub largest_tail_index: f64,
    /// The degrees of freedom of a net's interval. A lattice's kernel gives its own.
    pub net_freedom: f64,

    // Jumps on a net.
    /// Other coordinates alias into every slab alike, so a jump must stand out from this many mean bends.
    pub background_bends: f64,
    /// A jump below this share of the kernel's deviation is not worth thinner slabs.
    pub negligible_jump: f64,
    /// A bend that grows this much in thinner slabs is a jump that an end slab hid.
    pub hidden_growth: f64,
    /// An event is taken to have at most this many edges that the slabs do not show.
    pub most_edges: usize,

    // Lattices.
    /// The baker's map cancels the odd frequencies, but their deviation still counts by this share.
    pub odd_share: f64,
    /// It counts wholly below the first of these orders, and no more than that above the second.
    pub rough_orders: (f64, f64),
    /// So many short dual vectors are searched for a kink.
    pub dual_vectors: usize,
    /// Three octaves are level if their sizes differ by the first factor, and not by the second.
    pub level_octaves: (f64, f64),
    /// A jump's level is at most this many times that at frequency n/8, where a peak has died away.
    pub most_decay: f64,

    // Points that a smooth periodization merges with a limit.
    /// Under x^(−p), the part lost is 1/(1 − p) times the part seen. This covers p up to 0.95.
    pub lost_per_seen: f64,
    /// The part seen is put down to a singularity if it is this many times the round-off.
    pub singular_ratio: f64,
    /// If more than this share of the integral is seen there, p may be 1.
    pub divergent_share: f64,
    /// An integral near zero is taken to be at least this share of the values' spread.
    pub least_integral: f64,

    // Forecasts.
    /// Logarithmic factors keep the rate below the kernel's order, at about this share of it.
    pub rate_per_order: f64,
    /// That guess counts for as much as this many doublings that were seen.
    pub guess_doublings: f64,
    /// A lattice's progress is erratic, so its error counts this much more.
    pub lattice_handicap: f64,
    /// No error is expected to fall faster than the kernel's order plus this,
    pub rate_margin: f64,
    /// or on a lattice, than this multiple of that.
    pub lattice_luck: f64,
    /// Where many digits are wanted, a lattice without a periodization that falls below this order has
    /// met a faint step between opposite faces, and will stall.
    pub periodic_order: f64,
    /// The most doublings that are taken without a look.
    pub longest_leap: f64,

    // Choosing among the methods.
    /// A pilot may take this share of the leader's cost,
    pub pilot_share: f64,
    /// and a later step this share;
    pub challenger_share: f64,
    /// or as much as a pilot, if the method hopes to cost this many times less than the leader.
    pub clear_lead: f64,
    /// A method hopes for this share of what its rate lacks of a smooth integrand's.
    pub optimism: f64,
    /// The smoothest periodization is tried if the tolerance is this small beside the values' spread,
    pub fine_tolerance: f64,
    /// and at this, a learned map waits for it.
    pub tight_tolerance: f64,
    /// Its rate does not show until it has this many points, so until then it hopes for anything.
    pub smoothest_trial: usize,
    /// Past this size it only doubles.
    pub smoothest_leap: usize,
    /// The first coordinate leads if it has this share of the weight, and the order is below the second
    /// number.
    pub leading_coordinate: (f64, f64),
}

pub const TUNING: Tuning = Tuning {
    tested_frequencies: 2048,
    nearest_frequencies: 16,
    enough_frequencies: 32,
    negligible_weight: 1e-4,
    largest_tail_index: 0.9,
    net_freedom: 20.0,

    background_bends: 2.5,
    negligible_jump: 0.5,
    hidden_growth: 1.5,
    most_edges: 3,

    odd_share: 0.1,
    rough_orders: (1.4, 1.9),
    dual_vectors: 4,
    level_octaves: (1.6, 2.2),
    most_decay: 3.0,

    lost_per_seen: 20.0,
    singular_ratio: 10.0,
    divergent_share: 0.005,
    least_integral: 1e-3,

    rate_per_order: 0.8,
    guess_doublings: 6.0,
    lattice_handicap: 2.0,
    rate_margin: 0.3,
    lattice_luck: 1.2,
    periodic_order: 5.5,
    longest_leap: 4.0,

    pilot_share: 0.1,
    challenger_share: 1.0 / 64.0,
    clear_lead: 8.0,
    optimism: 0.75,
    fine_tolerance: 1e-7,
    tight_tolerance: 1e-8,
    smoothest_trial: 1 << 14,
    smoothest_leap: 2048,
    leading_coordinate: (0.75, 1.42),
};
