//! The schedule's numbers. They decide which points a run takes, and have no part in any interval.

pub struct Tuning {
    // Forecasting a method's cost.
    /// Logarithmic factors keep the rate below the kernel's order, at about this share of it.
    pub rate_per_order: f64,
    /// That guess counts for as much as this many doublings that were seen.
    pub guess_doublings: f64,
    /// The rate of plain Monte Carlo.
    pub slowest_rate: f64,
    /// A lattice's progress is erratic and its calibration wider, so its error counts this much more.
    pub lattice_handicap: f64,
    /// Below this order a lattice has met a kink or a jump, and its early promise seldom lasts.
    pub rough_order: f64,
    /// Then its error counts this much more.
    pub rough_handicap: f64,
    /// Part of the widening for a poor fit goes away as the sample grows. This power of it stays.
    pub lasting_widening: f64,
    /// No error is expected to fall faster than the kernel's order plus this,
    pub rate_margin: f64,
    /// or on a lattice, than this multiple of that.
    pub lattice_luck: f64,
    /// A tolerance is tight if it is this small beside the integrand's spread.
    pub tight_tolerance: f64,
    /// In a run for many digits, a lattice without a periodization that falls below this order has met a
    /// faint step between opposite faces.
    pub periodic_order: f64,
    /// It will stall, so it is taken to need this many more halvings.
    pub stalled_halvings: f64,
    /// The most doublings that are taken without a look.
    pub longest_leap: f64,

    // Choosing the next method.
    /// Past this dimension, only one of the lattices gets a pilot.
    pub few_dimensions: usize,
    /// It is the one with a smooth first coordinate if that has this share of the kernel's weight,
    pub dominant_share: f64,
    /// and the order is below this.
    pub dominated_order: f64,
    /// A pilot or a challenger's step may take this share of the leader's predicted cost.
    pub exploring_share: f64,
    /// A challenger grows at most this many times in a step.
    pub challenger_growth: f64,
    /// The leader pauses at this share of its predicted size, while a change of mind is still cheap.
    pub review_share: f64,
    /// The smoothest map's rate does not show until it has this many points.
    pub smoothest_trial: usize,
    /// Behind a leader of this order it will probably win,
    pub smooth_leader: f64,
    /// so its steps may take this share.
    pub favoured_share: f64,
    /// On fewer points than this, a periodic integrand's fit may miss how steeply its spectrum falls.
    pub periodic_trial: usize,
    /// A challenger goes on if it would lead with a rate this much higher.
    pub optimism: f64,
    /// Sobol' points keep this share of the leader's size, so that a poor first guess does not stand.
    pub sobol_share: f64,
    /// A smooth map's Jacobian could overflow values that vary more than this.
    pub largest_spread: f64,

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
    /// However costly the points are, learning needs about this many.
    pub least_cost: f64,
    /// It is concentrated if its values are worth less than this share of as many equal ones. No other
    /// method will help, so the lattices get no pilots first.
    pub concentrated_share: f64,
    /// Below this one a handful of values carry the sample, and its forecast means nothing.
    pub lost_share: f64,
    /// By when this much is spent, the lattices have had their pilots.
    pub pilots_spent: usize,
    /// By when this much is, the smoothest has shown what it can do.
    pub smoothest_spent: usize,
    /// A lattice whose fit is this smooth gains digits faster than any map would let it.
    pub smooth_order: f64,
    /// Learning is worth its points only if it could save this many rounds.
    pub rounds_to_save: f64,
    /// After a fit that found nothing better, the next waits until the sample has grown this many times.
    pub patience: usize,
    /// While a better map may yet be learned, a sample grows at most this many times between looks.
    pub longest_stride: usize,
    /// A map with this many points is not given up merely because there is a better one.
    pub invested: usize,
    /// The identity keeps one point for this many of the leading map's. It may yet find what the map missed,
    /// or overtake it.
    pub points_per_identity_point: usize,
    /// A map that will help is mostly learned within this many points.
    pub learning_points: usize,
    /// The most maps that a run tries to fit.
    pub most_fits: usize,

    // How much a map gets.
    /// A new map gets this many points for each dimension, and at least the run's first size.
    pub round_per_dimension: usize,
    /// In more dimensions a lattice saves little under a map, and its interval is less sure than Sobol's.
    pub mapped_lattice_dimensions: usize,
    /// A run that has spent this much and goes on is asked whether its integrand is periodic.
    pub periodic_spent: usize,
    /// Beside this many evaluations, a search costs little.
    pub searched_spent: usize,
    /// How evenly the values are spread is judged from at most this many.
    pub judged_values: usize,
    /// A better fit takes as long as this many rounds of a cheap integrand,
    pub cheap_rounds: usize,
    /// or about this many seconds.
    pub fit_seconds: f64,
    /// At this cost of an evaluation, the slow kinds of map always pay.
    pub cheap_seconds: f64,
    /// A map's loss is about a variance, and n points meet a tolerance t if it is below this times n t².
    pub points_worth: f64,
}

pub const TUNING: Tuning = Tuning {
    rate_per_order: 0.7,
    guess_doublings: 3.0,
    slowest_rate: 0.5,
    lattice_handicap: 1.4,
    rough_order: 1.7,
    rough_handicap: 3.5,
    lasting_widening: 0.7,
    rate_margin: 0.3,
    lattice_luck: 1.2,
    tight_tolerance: 1e-8,
    periodic_order: 5.5,
    stalled_halvings: 40.0,
    longest_leap: 4.0,
    few_dimensions: 5,
    dominant_share: 0.75,
    dominated_order: 1.42,
    exploring_share: 1.0 / 10.0,
    challenger_growth: 4.0,
    review_share: 1.0 / 16.0,
    smoothest_trial: 1 << 14,
    smooth_leader: 2.7,
    favoured_share: 0.5,
    periodic_trial: 1 << 11,
    optimism: 0.05,
    sobol_share: 1.0 / 64.0,
    largest_spread: 1e300,
    flat_cost: (1 << 20) as f64,
    promising_cost: (1 << 17) as f64,
    quick_fit_cost: (1 << 16) as f64,
    quick_fit_seconds: 0.03,
    least_cost: (1 << 12) as f64,
    concentrated_share: 0.1,
    lost_share: 0.02,
    pilots_spent: 1024,
    smoothest_spent: 1 << 17,
    smooth_order: 2.5,
    rounds_to_save: 6.0,
    patience: 3,
    longest_stride: 4,
    invested: 4096,
    points_per_identity_point: 16,
    learning_points: 1 << 14,
    most_fits: 40,
    round_per_dimension: 16,
    mapped_lattice_dimensions: 5,
    periodic_spent: 1024,
    searched_spent: 4096,
    judged_values: 4096,
    cheap_rounds: 8,
    fit_seconds: 0.3,
    cheap_seconds: 1e-4,
    points_worth: 0.3,
};

// The schedule takes these orderings for granted.
const _: () = {
    assert!(TUNING.lost_share < TUNING.concentrated_share);
    assert!(TUNING.least_cost <= TUNING.quick_fit_cost);
    assert!(TUNING.quick_fit_cost <= TUNING.promising_cost);
    assert!(TUNING.promising_cost <= TUNING.flat_cost);
    assert!(TUNING.exploring_share <= TUNING.favoured_share);
    assert!(TUNING.longest_stride >= 2);
};
