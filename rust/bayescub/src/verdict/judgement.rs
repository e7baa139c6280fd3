//! The outcome of a run, in a word and in a message.

use super::findings::{FEWEST_GIVEN_POINTS, Judged, has_heavy_tails};
use super::status::Status;
use crate::calibration::Singularity;
use crate::fit::{Assessment, Intervals};
use crate::text;

/// The dense method seldom reaches a tolerance below this share of the values' spread.
const FINEST_DENSE: f64 = 1e-7;

pub struct Verdict {
    pub status: Status,
    pub message: String,
}

/// How far the worst output is from its tolerance.
pub fn shortfall(intervals: &Intervals) -> String {
    let (worst, target) = (intervals.worst().0, &intervals.target);
    let (error, tolerance) = (intervals.error(worst), intervals.tolerance(worst));
    let place = match &target.layout.index_of(worst)[..] {
        [] => String::new(),
        index => format!(" of output {}", text::tuple(index)),
    };
    let may_be_zero = intervals.magnitude(worst) <= error && error.is_finite();
    let hint = match may_be_zero && target.tolerances.iter().any(|&(_, rtol)| rtol > 0.0) {
        true => " The integral may be zero, which rtol can never confirm: give atol.",
        false => "",
    };
    let (error, tolerance) = (text::rough(error), text::rough(tolerance));
    format!("The error{place} is {error}, but the tolerance is {tolerance}.{hint}")
}

fn shortfall_of(Assessment { intervals, method, .. }: &Assessment) -> String {
    let worst = intervals.worst().0;
    let spread = intervals.columns_of(worst)[0].summary.deviation * intervals.target.volume.abs();
    let is_too_fine = method.is_dense() && intervals.tolerance(worst) < FINEST_DENSE * spread;
    let hint = " Round-off may keep the dense method from so many digits: use method=\"auto\".";
    shortfall(intervals) + if is_too_fine { hint } else { "" }
}

fn round_off_advice(assessment: &Assessment) -> String {
    let epsilon = assessment.intervals.target.layout.epsilon;
    if assessment.singularity != Singularity::None {
        "The integrand is singular at a limit, and round-off hides the part nearest to it: change \
         variables to weaken the singularity, or loosen the tolerance."
            .into()
    } else if epsilon > f64::EPSILON {
        let kind = if epsilon <= f32::EPSILON.into() { "float32" } else { "float16" };
        format!("The tolerance is below the round-off of {kind} values: loosen it, or use float64.")
    } else {
        Status::Roundoff.advice().into()
    }
}

fn within_tolerance(assessment: &Assessment) -> (Status, String) {
    let intervals = &assessment.intervals;
    let outputs = &intervals.columns[..intervals.target.layout.output_columns()];
    let equal = || outputs.iter().filter(|own| own.summary.deviation == 0.0);
    let (advice, share) = (Status::Converged.advice(), text::rough(assessment.untouched_share()));
    let caveat =
        format!("The integrand could still differ on a region of up to {share} of the whole.");
    if equal().any(|own| own.half_width > own.rounding) {
        let found = "a search of the tails found other values, which the error allows for";
        (Status::Converged, format!("{advice} Every sample was equal, but {found}."))
    } else if equal().count() == outputs.len() {
        let size = text::count(assessment.size);
        let taken = format!("Every sample was equal, so after {size} it is taken for constant.");
        (Status::Constant, format!("{taken} {caveat}"))
    } else if equal().count() > 0 {
        (Status::Converged, format!("{advice} In some outputs every sample was equal. {caveat}"))
    } else {
        (Status::Converged, advice.into())
    }
}

/// What heavy tails come from, as far as the sample shows.
fn heavy_tails_advice(assessment: &Assessment) -> &'static str {
    let heavy = || assessment.intervals.columns.iter().filter(|own| has_heavy_tails(own));
    if assessment.singularity == Singularity::MayDiverge {
        "As near to a limit as it was sampled, the integrand keeps growing. Either its mass lies further \
         out, or the integral may diverge. Rescale the variable, give a point of that mass as near, or \
         change variables to weaken a singularity."
    } else if heavy().count() > 0 && heavy().all(|own| own.summary.has_two_values) {
        // A smooth peak looks the same, once all but its highest value have underflowed.
        "Nearly every sample has the same value, and the others are too few for an error bar: there is \
         a rare event or a narrow peak. Give a point of it as near, or use adapt=True."
    } else {
        Status::HeavyTails.advice()
    }
}

/// The outcome of a run that stopped here, where `limit` is what keeps it from going on.
pub fn judge(
    Judged { assessment, finding }: &Judged,
    limit: Status,
    awaits_probe: bool,
) -> Verdict {
    let (status, message) = match *finding {
        Some(Status::HeavyTails) => {
            (Status::HeavyTails, format!("{} {}", heavy_tails_advice(assessment), limit.advice()))
        }
        Some(finding) => (finding, format!("{} {}", finding.advice(), limit.advice())),
        None if assessment.excess() <= 1.0 && awaits_probe => {
            let reason =
                "The error is within the tolerance, but the tails are still to be checked.";
            (limit, format!("{reason} {}", limit.advice()))
        }
        None if assessment.excess() <= 1.0 => within_tolerance(assessment),
        None if assessment.intervals.is_at_round_off() => (
            Status::Roundoff,
            format!("{} {}", shortfall_of(assessment), round_off_advice(assessment)),
        ),
        None => (limit, format!("{} {}", shortfall_of(assessment), limit.advice())),
    };
    Verdict { status, message }
}

/// The outcome for values at points that the user chose, where there is no tolerance.
pub fn judge_given(finding: Option<Status>, is_noisy: bool) -> Verdict {
    let plain = "The interval is the posterior's, from the given values.";
    let message = match finding {
        None if is_noisy => {
            format!("{plain} Repeated points disagree, so the values were taken to be noisy.")
        }
        None => plain.into(),
        Some(Status::TooFewPoints) => {
            format!("Fewer than {FEWEST_GIVEN_POINTS} distinct points cannot support an error bar.")
        }
        Some(Status::AllZero) => {
            "Every value is zero, which cannot rule out a narrow peak between the points.".into()
        }
        Some(Status::AllEqual) => {
            "Every value is equal, or nearly so, which cannot rule out a narrow peak.".into()
        }
        Some(finding) => finding.advice().into(),
    };
    Verdict { status: finding.unwrap_or(Status::Converged), message }
}
