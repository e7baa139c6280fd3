//! The numbers of the error bar and of the schedule that are set by hand.
//!
//! The model of the error is fitted to measurements that the first two groups define. After a change to
//! those, fit it again with `benches/error_model.py`.

pub struct Tuning {
    // What is measured of a sample.
    /// At most this many frequencies next to the mean test the kernel.
    pub tested_frequencies: usize,
    /// This many are the nearest, and at most this many the weakest. A median of fewer counts for less.
    pub few_frequencies: usize,
    /// The weakest are one in this many.
    pub weakest_rarity: usize,
    /// Nearer to 1, the allowance for a tail would be unbounded, and the interval is void anyway.
    pub largest_tail_index: f64,
    /// The degrees of freedom of a net's interval. A lattice's kernel gives its own.
    pub net_freedom: f64,
    /// Other coordinates alias into every slab of a net alike, so a jump must stand out from this many
    /// mean bends.
    pub background_bends: f64,
    /// A jump below this share of the kernel's deviation is not worth thinner slabs.
    pub negligible_jump: f64,
    /// A bend that grows this much in thinner slabs is a jump that an end slab hid.
    pub hidden_growth: f64,

    // What is measured of a lattice.
    /// The baker's map cancels the odd frequencies, but their deviation still counts by this share.
    pub odd_share: f64,
    /// A coordinate does not matter if it has less than this share of the heaviest weight,
    pub negligible_weight: f64,
    /// unless its first frequency has this share of the variance, over √n.
    pub main_effect: f64,
    /// So many short dual vectors are searched for a kink.
    pub dual_vectors: usize,
    /// A symmetry can empty the frequencies there. They count as no weaker than this logarithm.
    pub deepest_dip: f64,

    // Points that a smooth periodization merges with a limit.
    /// Under x^(−p), the part lost is 1/(1 − p) times the part seen. This covers p up to 0.95.
    pub lost_per_seen: f64,
    /// The part seen is put down to a singularity if it is this many times the round-off.
    pub singular_ratio: f64,
    /// If more than this share of the integral is seen there, p may be 1.
    pub divergent_share: f64,
    /// An integral near zero is taken to be at least this share of the values' spread.
    pub least_integral: f64,

    // Forecasting a method's cost.
    /// Logarithmic factors keep the rate below the kernel's order, at about this share of it.
    pub rate_per_order: f64,
    /// That guess counts for as much as this many doublings that were seen.
    pub guess_doublings: f64,
    /// No error is expected to fall faster than the kernel's order plus this,
    pub rate_margin: f64,
    /// or on a lattice, than this multiple of that.
    pub lattice_luck: f64,
    /// A tolerance is tight if it is this small beside the values' spread. Only then is the smoothest
    /// periodization tried.
    pub tight_tolerance: f64,
    /// The most doublings that are taken without a look.
    pub longest_leap: f64,

    // Choosing the next method.
    /// Past this dimension, no lattice is tried under a map.
    pub few_dimensions: usize,
    /// The first coordinate gets a smooth periodization if it has this share of the kernel's weight,
    pub dominant_share: f64,
    /// and the order is below this.
    pub dominated_order: f64,
    /// A rival's step, or its pilot, may take this share of the leader's forecast.
    pub pilot_share: f64,
    /// A lattice that may yet fall steeply keeps this share of the leader's size, and so does the
    /// integrand without a map. The leader pauses at this share of its end, for a change of mind.
    pub trailing_share: f64,
    /// Sobol' points keep this share, so that a poor first guess does not stand.
    pub sobol_share: f64,
    /// On fewer points than this, a fit for many digits may miss how steeply its spectrum falls.
    pub steep_trial: usize,

    // The race between nodes and schemes.
    /// A forecast is at least this share of what its estimator has spent, so that no hope lasts for ever.
    pub least_forecast: f64,
    /// Nodes go on with this share of a run that a scheme leads, since a better method may cut their
    /// forecast.
    pub nodes_share: f64,
    /// An estimate is vague while its error is this share of it.
    pub vague_share: f64,
    /// Two estimates contradict each other if they are this many sums of their errors apart.
    pub contradiction: f64,

    // When to learn a map.
    /// A map is learned once the integrand as it is would cost this many points,
    pub flat_cost: f64,
    /// or this many if it is uneven, or of normal variables, which can be rotated for nothing. A cheaper
    /// run is over in less time than fitting one takes.
    pub promising_cost: f64,
    /// If it is concentrated, only the quick kinds compete. They take as long as this many cheap points,
    pub quick_fit_cost: f64,
    /// or this many seconds.
    pub quick_fit_seconds: f64,
    /// However costly the points are, learning needs about this many. A map with as many is kept.
    pub learning_cost: f64,
    /// It is concentrated if its values are worth less than this share of as many equal ones. No other
    /// method will help, so the lattices get no pilots first.
    pub concentrated_share: f64,
    /// Below this one a handful of values carry the sample, and its forecast means nothing.
    pub lost_share: f64,
    /// By the time this much is spent, the lattices have had their pilots.
    pub pilots_spent: usize,
    /// A lattice whose fit is this smooth gains digits faster than any map would let it.
    pub smooth_order: f64,
    /// Learning is worth its points only if it could save this many rounds.
    pub rounds_to_save: f64,
    /// After a fit that found nothing better, the next waits until the sample has grown this many times.
    pub patience: usize,
    /// A rival's sample grows at most this many times between looks, and so does any while a better map
    /// may yet be learned.
    pub longest_stride: usize,
    /// A map that will help is mostly learned within this many points.
    pub learning_points: usize,
    /// The most maps that a run tries to fit.
    pub most_fits: usize,

    // How much a map gets.
    /// A new map gets this many points for each dimension, and at least the run's first size.
    pub round_per_dimension: usize,
    /// The slow kinds of map take about this many seconds to fit.
    pub fit_seconds: f64,
    /// At this cost of an evaluation, the slow kinds of map always pay.
    pub cheap_seconds: f64,
    /// A map's loss is about a variance, and n points meet a tolerance t if it is below this times n t².
    pub points_worth: f64,
}

pub const TUNING: Tuning = Tuning {
    tested_frequencies: 2048,
    few_frequencies: 32,
    weakest_rarity: 8,
    largest_tail_index: 0.9,
    net_freedom: 14.0,
    background_bends: 2.5,
    negligible_jump: 0.5,
    hidden_growth: 1.5,

    odd_share: 0.1,
    negligible_weight: 1e-4,
    main_effect: 0.25,
    dual_vectors: 4,
    deepest_dip: 8.0,

    lost_per_seen: 20.0,
    singular_ratio: 10.0,
    divergent_share: 0.005,
    least_integral: 1e-3,

    rate_per_order: 0.7,
    guess_doublings: 3.0,
    rate_margin: 0.3,
    lattice_luck: 1.2,
    tight_tolerance: 1e-6,
    longest_leap: 4.0,

    few_dimensions: 5,
    dominant_share: 0.75,
    dominated_order: 1.42,
    pilot_share: 1.0 / 10.0,
    trailing_share: 1.0 / 16.0,
    sobol_share: 1.0 / 64.0,
    steep_trial: 1 << 11,

    least_forecast: 0.25,
    nodes_share: 0.2,
    vague_share: 0.02,
    contradiction: 2.0,

    flat_cost: (1 << 20) as f64,
    promising_cost: (1 << 17) as f64,
    quick_fit_cost: (1 << 16) as f64,
    quick_fit_seconds: 0.03,
    learning_cost: (1 << 12) as f64,
    concentrated_share: 0.1,
    lost_share: 0.02,
    pilots_spent: 1024,
    smooth_order: 2.5,
    rounds_to_save: 6.0,
    patience: 3,
    longest_stride: 4,
    learning_points: 1 << 14,
    most_fits: 40,

    round_per_dimension: 16,
    fit_seconds: 0.3,
    cheap_seconds: 1e-4,
    points_worth: 0.3,
};

// The schedule takes these orderings for granted.
const _: () = {
    assert!(TUNING.lost_share < TUNING.concentrated_share);
    assert!(TUNING.learning_cost <= TUNING.quick_fit_cost);
    assert!(TUNING.quick_fit_cost <= TUNING.promising_cost);
    assert!(TUNING.promising_cost <= TUNING.flat_cost);
    assert!(TUNING.longest_stride >= 2);
};
