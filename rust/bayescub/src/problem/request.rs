//! What an estimator asks for.

/// Where some points come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// The nodes of this candidate: one method, under one map.
    Rule(usize),
    /// Points far out in the cube, which test a sample and are no part of it.
    Probe(usize),
    /// Points that were chosen from earlier values. A scheme's list has its method's number.
    Listed(usize),
}

const FIRST_PROBE: usize = 1 << 20;
const FIRST_LIST: usize = 1 << 21;

impl Source {
    /// What a file calls it.
    pub fn number(self) -> usize {
        match self {
            Self::Rule(candidate) => candidate,
            Self::Probe(probe) => FIRST_PROBE + probe,
            Self::Listed(list) => FIRST_LIST + list,
        }
    }

    /// The inverse of [`Self::number`].
    pub fn numbered(number: usize) -> Self {
        match number {
            ..FIRST_PROBE => Self::Rule(number),
            FIRST_PROBE..FIRST_LIST => Self::Probe(number - FIRST_PROBE),
            _ => Self::Listed(number - FIRST_LIST),
        }
    }
}

/// The values of a source's first `size` points. Some may be known already.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Request {
    pub source: Source,
    pub size: usize,
}

/// A candidate's first `size` nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rule {
    pub candidate: usize,
    pub size: usize,
}

impl From<Rule> for Request {
    fn from(Rule { candidate, size }: Rule) -> Self {
        Self { source: Source::Rule(candidate), size }
    }
}

impl Request {
    pub fn as_rule(self) -> Option<Rule> {
        let Source::Rule(candidate) = self.source else { return None };
        Some(Rule { candidate, size: self.size })
    }
}
