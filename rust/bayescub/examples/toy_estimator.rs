//! A whole estimator in one file: plain Monte Carlo, which doubles its sample each round.

use bayescub::internals::*;
use bayescub::{Result, Student};

#[derive(Clone, Default)]
struct MonteCarlo {
    state: u64,
    values: Vec<f64>,
}

impl Scheme for MonteCarlo {
    const FRAME: Frame = Frame::Unit;

    fn ask(&mut self, aim: &Aim) -> Result<Round> {
        let mut round = Round::default();
        for _ in 0..self.values.len().max(64).min(aim.budget) {
            self.state = self.state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            round.push(&[(self.state >> 11) as f64 / 2_f64.powi(53)], false);
        }
        Ok(round)
    }

    fn tell(&mut self, _: &Round, columns: &[f64]) -> Result<()> {
        self.values.extend(columns);
        Ok(())
    }

    fn rescale(&mut self, factors: &[f64]) {
        self.values.iter_mut().for_each(|value| *value *= factors[0]);
    }

    fn assess(&mut self, aim: &Aim) -> Result<Belief> {
        let n = self.values.len() as f64;
        let mean = self.values.iter().sum::<f64>() / n;
        let variance = self.values.iter().map(|y| (y - mean).powi(2)).sum::<f64>() / (n - 1.0);
        let error = Student(n - 1.0).quantile(0.5 + aim.confidence / 2.0) * (variance / n).sqrt();
        let needed = n * (error / aim.allowed(&[mean])[0]).powi(2);
        let (columns, to_go) = (vec![[mean, error, 0.0]], (needed - n) as usize);
        Ok(Belief { columns, to_go, ..Belief::default() })
    }

    fn remarks(&self) -> Vec<String> {
        vec!["The points were independent.".into()]
    }
}

fn main() -> Result<()> {
    let unit = Domain::new(&[0.0], &[1.0])?;
    let setting = Setting::new(unit.space(), unit.volume, unit.margins, 0);
    let goal = Goal { atol: 1e-2.into(), rtol: 0.0.into(), confidence: 0.99, n_max: 1 << 20 };
    let mut estimator = Rounds::new(MonteCarlo::default(), setting.into(), 0, goal)?;
    estimator.set_layout(Layout::SCALAR)?;
    let squares = |points: &PointSet, batch: std::ops::Range<usize>| {
        let mut xs = vec![0.0; batch.len()];
        points.fill(batch.start, &mut xs)?;
        Ok(xs.iter().map(|x| x * x).collect())
    };
    let report = drive(&mut estimator, None, |_| 1024, squares)?.expect("the box has a volume");
    let (estimate, error) = (report.answer.estimates[0], report.answer.errors[0]);
    println!("{estimate:.3} ± {error:.3}, from {} points", report.answer.spent);
    assert!(report.converged && (estimate - 1.0 / 3.0).abs() <= error);
    Ok(())
}

#[test]
fn it_converges_and_is_right() -> Result<()> {
    main()
}
