//! Far out on an infinite side, a vanishing integrand is often computed as ∞ · 0 or ∞ / ∞.

/// Nothing overflows nearer than this to the side's origin, short of exp(x²).
const FAR: f64 = 25.0;
/// The integrand has vanished where it is this small beside its largest value.
const NEGLIGIBLE: f64 = 1e-16;

/// Sets to zero each NaN that lies far out, if the other `values` show nothing against that. Each point
/// has `width` of them, and its distance along the side.
pub fn zero_where_vanished(distances: &[f64], values: &mut [f64], width: usize) {
    for column in 0..width {
        let known = |(&distance, row): (&f64, &[f64])| {
            // Times the distance, a value is the mass in an octave.
            row[column].is_finite().then(|| (distance, row[column].abs() * distance.max(1.0)))
        };
        let masses: Vec<_> = distances.iter().zip(values.chunks(width)).filter_map(known).collect();
        let least = NEGLIGIBLE * masses.iter().fold(0.0, |most, (_, mass)| mass.max(most));
        let reach = |counts: &dyn Fn(f64) -> bool| {
            masses.iter().filter(|(_, mass)| counts(*mass)).fold(0.0, |most, each| each.0.max(most))
        };
        let (matters, seen) = (reach(&|mass| mass > least), reach(&|_| true));
        if matters > FAR && matters == seen {
            continue;
        }
        for (&distance, row) in distances.iter().zip(values.chunks_mut(width)) {
            if row[column].is_nan() && distance > matters.max(FAR) {
                row[column] = 0.0;
            }
        }
    }
}
