//! Every public item of each release, with its signature: a break fails to compile.
//!
//! Items may be added to the crate. Nothing here may be changed or removed.

// Each signature is spelled out, since that is what is being checked.
#![allow(clippy::type_complexity)]

use std::fmt::Debug;
use std::ops::Range;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::time::Duration;

use bayescub::dense::{self, Covariance, Matern, Tabulated};
use bayescub::nodes::{Lattice, Nodes, Periodization, Scramble, Sobol};
use bayescub::normal::{self, BoxProbability};
use bayescub::{
    Adapt, Caution, Criterion, Derivatives, Error, Gradient, Gram, Hyperparameters, Integral,
    Kernel, LearnedMap, Method, Model, Multivariate, Objective, Options, Posterior, Result, Shape,
    Spectrum, Status, Student, Summary, Tail, integrate, interruptible, simd_level, transform,
};

fn shareable<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe>() {}

fn cloneable<T: Clone + Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe>() {}

fn copyable<T: Copy + Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe>() {}

fn comparable<T: PartialEq>() {}

fn choices<T: Copy + Eq + Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe>(_: &[T]) {}

#[test]
fn errors_and_threads() {
    fn is_error<T: std::error::Error + Eq + 'static>() {}
    is_error::<Error>();
    cloneable::<Error>();
    let _: fn(String) -> Error = Error::Invalid;
    let _: Result<u8> = std::result::Result::<u8, Error>::Err(Error::Interrupted);
    let _: fn() -> &'static str = simd_level;

    fn _interruptible<T>(should_stop: fn() -> bool, job: impl FnOnce() -> T) -> T {
        interruptible::<T>(should_stop, job)
    }
}

#[test]
fn nodes() {
    cloneable::<(Nodes, Sobol, Lattice)>();
    choices(&[Scramble::Owen, Scramble::Matousek, Scramble::None]);
    let _: fn(usize, Scramble, u64) -> Result<Sobol> = Sobol::new;
    let _: fn(usize, usize, Scramble, u64) -> Result<Sobol> = Sobol::interlaced;
    fn _from_matrices(
        matrices: &[impl AsRef<[u32]>],
        interlacing: usize,
        seed: u64,
    ) -> Result<Sobol> {
        Sobol::from_matrices(matrices, interlacing, Scramble::Owen, seed)
    }
    let _: fn(usize, u64) -> Result<Lattice> = Lattice::new;
    let _: fn(Vec<u32>, u64, u64) -> Result<Lattice> = Lattice::from_vector;

    let _: [fn(Sobol) -> Nodes; 2] = [Nodes::Sobol, Nodes::from];
    let _: [fn(Lattice) -> Nodes; 2] = [Nodes::Lattice, Nodes::from];
    let _: fn(&Nodes) -> usize = Nodes::dimension;
    let _: fn(&Nodes) -> u64 = Nodes::capacity;
    let _: fn(&Nodes, u64, u64) -> Result<()> = Nodes::check_range;
    let _: fn(&Nodes, u64, &mut [f64]) -> Result<()> = Nodes::fill;

    use Periodization::{Baker, C0, C1, C4, Sidi1, Sidi2};
    choices(&[Periodization::None, Baker, C0, C1, C4, Sidi1, Sidi2]);
    let _: fn(Periodization, &mut [f64]) = Periodization::apply;
    let _: fn(
        Periodization,
        &Nodes,
        Range<usize>,
        u64,
        &mut [f64],
        (f64, f64),
    ) -> Result<Vec<usize>> = Periodization::weigh;
}

#[test]
fn model() {
    choices(&[Kernel::Walsh, Kernel::Bernoulli, Kernel::Truncated, Kernel::Exponential]);
    choices(&[Criterion::Full, Criterion::Mle, Criterion::Gcv]);
    cloneable::<(Hyperparameters, Model)>();
    comparable::<Hyperparameters>();
    let _ = |order: f64, shape: Vec<f64>| Hyperparameters { order, shape };

    fn _new(nodes: impl Into<Arc<Nodes>>, kernel: Kernel, criterion: Criterion) -> Result<Model> {
        Model::new(nodes, kernel, criterion)
    }
    let _: fn(Model, &[Periodization]) -> Model = Model::periodized_by;
    let _: fn(Model) -> Model = Model::constrained;
    let _: fn(&Model) -> &Nodes = Model::nodes;
    let _: fn(&Model, Option<f64>, Option<&[f64]>) -> Result<()> = Model::check;
}

#[test]
fn spectrum() {
    cloneable::<Spectrum>();
    let _: fn(&Nodes, usize) -> Spectrum = Spectrum::new;
    let _: fn(&Spectrum) -> usize = Spectrum::size;
    let _: fn(&mut Spectrum, &[f64]) -> Result<()> = Spectrum::extend;
    fn _double(
        s: &mut Spectrum,
        nodes: &Nodes,
        n: usize,
        f: impl FnMut(&[f64]) -> f64,
    ) -> Result<()> {
        s.double(nodes, n, f)
    }
    let _: fn(&Spectrum) -> Result<Vec<Summary>> = Spectrum::summaries;

    copyable::<Summary>();
    let _: fn(Summary) -> [f64; 6] =
        |s| [s.mean, s.deviation, s.lowest, s.highest, s.concentration, s.tail_index];
    let _: fn(&mut [f64]) -> Result<()> = transform::fwht;
}

#[test]
fn objective() {
    cloneable::<(Objective, Shape)>();
    comparable::<Shape>();
    let _: fn(Vec<f64>) -> [Shape; 3] =
        |eta| [Shape::PerDimension, Shape::Shared, Shape::Fixed(eta)];

    let _: fn(&Model, &Spectrum, usize, usize, Option<f64>, Shape) -> Result<Objective> =
        Objective::new;
    let _: fn(Objective) -> Objective = Objective::allowing_for_symmetry;
    let _: fn(&Objective) -> Vec<(f64, f64)> = Objective::bounds;
    let _: fn(&Objective, &[f64]) -> Result<Hyperparameters> = Objective::decode;
    let _: fn(&Objective, &[f64]) -> Result<f64> = Objective::loss;
    let _: fn(&Objective, &[f64]) -> Result<(f64, Vec<f64>)> = Objective::loss_and_gradient;
    let _: fn(&Objective, &Hyperparameters, f64) -> Result<f64> = Objective::extended_loss;
    let _: fn(&Objective, Option<&Hyperparameters>) -> Result<Vec<f64>> = Objective::start;
    let _: fn(&Objective, Vec<f64>, f64) -> Result<Vec<f64>> = Objective::minimize;
    let _: fn(&Objective, Vec<f64>, f64) -> Result<Vec<f64>> = Objective::reconsider;
}

#[test]
fn posterior() {
    choices(&[Caution::Textbook, Caution::Provisional, Caution::Calibrated]);
    cloneable::<Gram>();
    let _: fn(&Model, usize, &Hyperparameters) -> Result<Gram> = Gram::new;
    let _: fn(&Model, usize, &Hyperparameters, f64) -> Result<Gram> = Gram::extended;
    let _: fn(&Gram, usize) -> Result<Gram> = Gram::grown;
    let _: fn(&Gram) -> f64 = Gram::aliasing;
    let _: fn(&Gram) -> f64 = Gram::floor_share;
    let _: fn(&Gram) -> &[f64] = Gram::eigenvalues;
    let _: fn(&Gram, &Spectrum, usize, Caution) -> Result<Posterior> = Gram::posterior;
    let _: fn(&Gram, &Spectrum, &[usize], Caution) -> Result<Vec<Posterior>> = Gram::posteriors;
    let _: fn(&Gram, &Spectrum, usize, usize) -> Result<Vec<f64>> = Gram::whitened;

    copyable::<(Posterior, Student)>();
    let _: fn(Posterior) -> [f64; 5] =
        |p| [p.deviation, p.freedom, p.loss, p.process_scale, p.widening];
    let _: fn(&Posterior, f64) -> f64 = Posterior::half_width;

    comparable::<Student>();
    let _: fn(f64) -> Student = Student;
    let _: fn(Student) -> f64 = |Student(freedom)| freedom;
    let _: [fn(Student, f64) -> f64; 3] = [Student::log_pdf, Student::log_cdf, Student::quantile];
}

/// A user's covariance, with the released methods and no other trait.
struct WhiteNoise;

impl Covariance for WhiteNoise {
    fn size(&self) -> usize {
        4
    }

    fn largest_variance(&self) -> f64 {
        1.0
    }

    fn column(&self, _index: usize, entries: &mut [f64]) {
        entries.fill(0.0);
        entries[0] = 1.0;
    }

    fn integrals(&self) -> Vec<f64> {
        vec![0.25; 4]
    }

    fn double_integral(&self) -> f64 {
        0.5
    }
}

#[test]
fn dense() {
    const _: usize = dense::MOST_POINTS;
    let _: &dyn Covariance = &WhiteNoise;
    copyable::<(Matern, Tabulated)>();
    fn _matern<'a>(coordinates: &'a [f64], shape: &'a [f64]) -> Result<Matern<'a>> {
        Matern::new(coordinates, shape)
    }
    fn _tabulated<'a>(matrix: &'a [f64], integrals: &'a [f64], both: f64) -> Result<Tabulated<'a>> {
        Tabulated::new(matrix, integrals, both)
    }
    fn _covariances<'a>(a: &'a Matern, b: &'a Tabulated) -> [&'a dyn Covariance; 2] {
        [a, b]
    }

    use dense::Gram;
    cloneable::<Gram>();
    fn _new(covariance: &impl Covariance, criterion: Criterion, jitter: f64) -> Result<Gram> {
        Gram::new(covariance, criterion, jitter)
    }
    let _: fn(usize) -> f64 = Gram::round_off;
    let _: fn(&Gram) -> f64 = Gram::jitter;
    let _: fn(&Gram, &[f64]) -> Result<f64> = Gram::loss;
    let _: fn(&Gram, &Matern, &[f64]) -> Result<(f64, Vec<f64>)> = Gram::loss_and_gradient;
    let _: fn(&Gram) -> Result<f64> = Gram::aliasing;
    let _: fn(&Gram) -> Result<f64> = Gram::floor_share;
    let _: fn(&Gram, &[f64], Caution) -> Result<(f64, Posterior)> = Gram::posterior;
    let _: fn(&Gram, &[f64]) -> Result<Vec<f64>> = Gram::whitened;

    fn _minimize(
        loss: impl FnMut(&[f64]) -> Result<(f64, Vec<f64>)>,
        start: Vec<f64>,
        bounds: &[(f64, f64)],
        tolerance: f64,
    ) -> Result<Vec<f64>> {
        dense::minimize(loss, start, bounds, tolerance)
    }
}

#[test]
fn normal() {
    let _: [fn(f64) -> f64; 3] = [normal::cdf, normal::log_cdf, normal::quantile];
    let _: [fn(&mut [f64]); 2] = [normal::cdf_in_place, normal::quantile_in_place];
    let _: fn(&[f64], &[f64], &[f64], &mut [f64]) -> Result<()> = normal::affine_map;

    shareable::<BoxProbability>();
    let _: fn(&[f64], &[f64], &[f64], f64) -> Result<Vec<BoxProbability>> = BoxProbability::batch;
    let _: fn(&BoxProbability) -> usize = BoxProbability::dimension;
    let _: fn(&BoxProbability) -> f64 = BoxProbability::log_known;
    let _: fn(&BoxProbability) -> f64 = BoxProbability::known_error;
    let _: fn(&BoxProbability) -> f64 = BoxProbability::log_scale;
    let _: fn(&BoxProbability) -> f64 = BoxProbability::single_bias;
    let _: fn(&BoxProbability) -> bool = BoxProbability::is_complement;
    let _: fn(&BoxProbability) -> bool = BoxProbability::is_smooth;
    let _: fn(&[(&BoxProbability, bool)], &[f64], &mut [f64]) -> Result<()> =
        BoxProbability::evaluate;
}

// What the second release added.

#[test]
fn one_call() {
    fn _integrate(f: impl FnMut(&[f64]) -> f64, a: &[f64], options: &Options) -> Result<Integral> {
        integrate(f, a, a, options)
    }
    cloneable::<(Integral, LearnedMap, Options)>();
    comparable::<(Integral, LearnedMap)>();
    let _: fn(Integral, LearnedMap) -> String = |integral, map| format!("{integral} {map}");
    let _: fn(Integral) -> (f64, f64, usize, bool, Status, String, Option<LearnedMap>) =
        |i| (i.estimate, i.error, i.n, i.converged, i.status, i.message, i.map);
    let _: Error = Error::OutOfMemory;

    use Status::*;
    choices(&[Converged, Constant, Exact, Running, NMax, MaxTime, Capacity, Memory, Roundoff]);
    choices(&[TooFewPoints, AllZero, AllEqual, HeavyTails, Overflow, Collapsed, Unstable]);
    choices(&[Clustered]);
    let _: fn(Status) -> &'static str = Status::name;
}

#[test]
fn options() {
    choices(&[Method::Auto, Method::Sobol, Method::Lattice(Periodization::Baker), Method::Dense]);
    choices(&[Adapt::Auto, Adapt::Always, Adapt::Never]);
    assert_eq!((Method::default(), Adapt::default()), (Method::Auto, Adapt::Auto));
    let _: fn() -> Options = Options::default;
    let _: [fn(Options, f64) -> Options; 3] = [Options::atol, Options::rtol, Options::confidence];
    let _: [fn(Options, u64) -> Options; 3] = [Options::n_init, Options::n_max, Options::seed];
    let _: fn(Options, Method) -> Options = Options::method;
    let _: fn(Options, Duration) -> Options = Options::max_time;
    let _: fn(Options, Adapt) -> Options = Options::adapt;
    let _: fn(Options, &[f64]) -> Options = Options::near;
    let _: fn(Options, &LearnedMap) -> Options = Options::start_from;
    let _: fn(Options, bool) -> Options = Options::log;
}

#[test]
fn multivariate() {
    cloneable::<(Multivariate, Gradient, Derivatives)>();
    comparable::<(Gradient, Derivatives)>();
    choices(&[Tail::Lower, Tail::Upper, Tail::Both]);
    let _: fn(&[f64], &[f64]) -> Result<Multivariate> = Multivariate::normal;
    let _: fn(&[f64], &[f64], f64) -> Result<Multivariate> = Multivariate::student;
    let _: fn(&Multivariate, &[f64], &[f64], &Options) -> Result<Integral> =
        Multivariate::probability;
    let _: fn(&Multivariate, &[f64], &[f64], &Options) -> Result<Gradient> = Multivariate::gradient;
    let _: fn(&Multivariate, f64, Tail, &Options) -> Result<Integral> = Multivariate::quantile;
    let _: fn(Gradient) -> (Integral, [Derivatives; 2]) = |g| (g.probability, [g.value, g.error]);
    let _: fn(Derivatives) -> [Vec<f64>; 4] = |d| [d.lower, d.upper, d.mean, d.cov];
}
