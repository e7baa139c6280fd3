//! A model as a control variate: the fast Sobol' kernel integrates what the model misses.

use std::sync::Arc;

use super::feed::{Feed, Help};
use crate::error::Result;
use crate::estimator::Estimator;
use crate::problem::{Adapt, Goal, Layout, MethodSettings, Setting, Sizes, Source};
use crate::run::Run;
use crate::sample::Values;

#[derive(Clone)]
pub(super) struct Control {
    pub run: Run,
    help: Help,
    feed: Feed,
    setting: Arc<Setting>,
    layout: Layout,
}

/// The budget is its owner's to keep.
fn unlimited(goal: &Goal) -> Goal {
    Goal { n_max: usize::MAX / 4, ..goal.clone() }
}

impl Control {
    /// `size` is a power of two.
    pub fn new(
        help: Help,
        setting: &Setting,
        layout: &Layout,
        goal: &Goal,
        size: usize,
    ) -> Result<Self> {
        let own =
            Setting { adapt: Adapt::Never, is_plain: true, is_automatic: false, ..setting.clone() };
        let (setting, sizes) = (Arc::new(own), Sizes { n_init: Some(size as u64), n_max: None });
        let mut run =
            Run::new(setting.clone(), vec![MethodSettings::sobol()], unlimited(goal), sizes)?;
        run.set_layout(layout.clone())?;
        let help = Help { is_control: true, ..help };
        Ok(Self { run, help, feed: Feed::default(), setting, layout: layout.clone() })
    }

    /// Assesses the residuals at the sample's first `size` points.
    pub fn read(&mut self, sample: &Values, size: usize, goal: &Goal) -> Result<()> {
        self.run.set_goal(unlimited(goal))?;
        let context = (&self.help, &*self.setting, &self.layout);
        self.feed.pass_on(sample, size, &mut self.run, Source::Rule(0), context)?;
        self.run.fit()
    }
}
